format: immp-lesson 1
title: What it gains, and when not to use it
steps:
  - title: A longer step is not more samples
    text: On butane, IMMP’s tuned step is about eleven times BAOAB’s, and it gains five or six times the samples.
    predict: What does a step twenty times BAOAB’s gain?
    choices: [Twenty times the samples, About fourteen times, Less than before]
    answer: 3
    scene: {screen: race, model: alkane, lanes: "immp, baoab"}
    task: Set IMMP’s step to 0.12, and watch its counter.
    check:
      immp_dt: at least 0.11
      immp_gain: at most 4
      budget: at least 20 %
    record:
      immp_dt: 0.03, 0.12
    explain: |
      The Metropolis test rejects ever more of these steps. A rejected step costs a force evaluation, moves
      nothing, and turns the motion back.

      So keep two numbers apart. A **longer step** is what the penalty allows. **More samples** is what we are
      after, and that gain is usually the smaller one.

  - title: The price of a step
    text: |
      So far we have counted force evaluations. That is the right measure for a large molecule, whose forces are nearly
      all the work. But IMMP’s added mass ties the particles together, so each step must also solve equations for
      how they all move. Each lane’s grey text gives its rate for each *second of computing*.
    predict: On a molecule as small as butane, who draws the most samples in a second?
    choices: [IMMP, A rival]
    answer: 2
    scene: {screen: race, model: alkane, lanes: "immp, baoab, respa"}
    task: Let half the race run, and compare the rates for each second of computing.
    check:
      budget: at least 50 %
    explain: |
      With only four atoms, butane’s forces are so cheap that IMMP’s equations are most of its work: a step takes about ten times as
      long as BAOAB’s. So it wins for each force evaluation, and *loses* for each second.

      On a molecule this small, a rival is the better choice.

      IMMP wins on the clock too if the forces cost more than its equations; no model here is so large. It also wins
      where its equations are cheap, as on the
      [harmonic chain](?screen=race&model=harmonic), or where the springs are far stiffer than all else, as on the
      [ellipse](?screen=race&model=ellipse).

  - title: When not to use it
    text: |
      In this chain the springs are slack until two particles come close: they fly freely, and collide hard now
      and then. IMMP’s step is ten times BAOAB’s.
    predict: How many times BAOAB’s samples does it draw?
    choices: [About ten times, About three times, No more]
    answer: 3
    scene: {screen: race, model: double-well, lanes: "immp, baoab"}
    task: Let half the race run.
    check:
      budget: at least 50 %
      immp_gain: at most 1.5
    explain: |
      Here the stiff coordinates, the distances between particles, are also the slow motion. Adding mass to them slows
      what we want to see, much as heavy masses did.

      **Use IMMP** when a few known coordinates rattle far faster than the rest, and the statistics must be exact.
      In these races it then draws from five to some seventy times BAOAB’s samples for each force evaluation.

      **Do not use it** when the fast and the slow motion cannot be told apart, when forces are so cheap that its equations are most of the
      work, or when you need the true timing of the fast motion.
