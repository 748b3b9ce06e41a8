format: immp-lesson 1
title: Tuning butane
steps:
  - title: The step to beat
    text: |
      Butane is four carbon atoms in a row. Its bonds rattle every 0.02 picoseconds (ps). What a chemist wants
      to see is the twist about its middle bond, which flips only after many ps.
    predict: With no penalty, which step is accepted nine times in ten?
    choices: [About 0.003 ps, About 0.03 ps, About 1 ps]
    answer: 1
    scene: {model: alkane, temperature: 300, nu_bar: 0, dt: 0.0005}
    plots: acceptance, system
    task: Find that step.
    change: dt
    check:
      acceptance: 85 % to 95 %
    record:
      dt: 0.0015, 0.003, 0.006
    explain: |
      Some seven steps are needed for each period of the fastest bond. Thousands of them pass between two
      twists, and nearly all of that work goes into rattling.

  - title: A step seven times as long
    text: The penalty now adds mass to the three bond lengths and the two bond angles, and none to the twist.
    predict: The penalty is itself a time. What does a step of 0.02 ps need?
    choices: ['$\bar\nu$ near 0.003 ps', '$\bar\nu$ near 0.03 ps', '$\bar\nu$ near 3 ps']
    answer: 2
    scene: {model: alkane, temperature: 300, nu_bar: 0.005, dt: 0.02}
    plots: acceptance, system
    task: Find a penalty that accepts about 90 % at this step.
    change: nu_bar
    check:
      acceptance: 87 % to 96 %
    record:
      nu_bar: 0.012, 0.025, 0.1
    explain: |
      No bond now vibrates faster than $1/\bar\nu$, so the step can be about as long as $\bar\nu$. With the
      Metropolis test and the Fixman term, the statistics are still exact.

  - title: When to stop
    text: The penalty has paid well so far.
    predict: What does going from $\bar\nu = 0.1$ to 1 do for the step?
    choices: [Ten times longer, About three times longer, Almost nothing]
    answer: 3
    scene: {model: alkane, temperature: 300, nu_bar: 1, dt: 0.01}
    plots: acceptance, system
    task: Take a step ten times Verlet’s, with a modest penalty.
    check:
      dt: at least 0.03
      nu_bar: at most 0.2
      acceptance: at least 90 %
    record:
      nu_bar: 0.1
      dt: 0.03, 0.06
    explain: |
      Once the bonds are as slow as the twist, the twist sets the limit, and it has no penalty. More mass
      buys nothing, and makes the bonds slow to sample.

      That is the whole recipe: **raise the penalty until the step stops gaining, then take the step that
      accepts 90 %.** Auto-tune ▸ Keep the slow motion does it for any model.

      Is a step ten times as long also ten times as fast? No. The next two lessons measure what it is worth.
      They tune for samples alone, and then it pays to accept somewhat fewer steps.
