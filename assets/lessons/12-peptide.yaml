format: immp-lesson 1
title: A real peptide
steps:
  - title: Every atom, and a tiny step
    text: |
      This is alanine dipeptide, the smallest piece of a protein that can fold in more than one way. Its shape is set
      by two twists of its backbone, $\phi$ and $\psi$, and the **Ramachandran map** shows which pairs it visits.
      A change of shape takes some 10 ps. A bond vibrates 500 times in that time.
    predict: With no penalty, how long can a step be?
    choices: [About 0.002 ps, About 0.04 ps, About 1 ps]
    answer: 1
    scene: {model: peptide, nu_bar: 0, dt: 0.0003}
    plots: system, ramachandran
    task: Lengthen the step until only about eight in ten are accepted.
    change: dt
    check:
      acceptance: 60 % to 90 %
    record:
      dt: 0.001, 0.002, 0.004
    explain: |
      The bonds set the step, though their rattle says nothing of the shape. So it takes thousands of steps to see
      one change of shape, and the map fills slowly.

  - title: Slow the bonds, angles and planes
    text: The penalty adds mass to stretching, to bending, and to the buckling of the flat groups. Twisting stays light.
    predict: With a step twenty times longer, where on the map will the molecule go?
    choices: [To the same places, To new places as well]
    answer: 1
    scene: {model: peptide, nu_bar: 0, dt: 0.002}
    plots: system, ramachandran
    task: Raise the penalty and the step, until steps of at least 0.035 ps are accepted four times in five.
    change: nu_bar, dt
    check:
      dt: at least 0.035
      acceptance: at least 80 %
    record:
      nu_bar: 0.2
      dt: 0.015, 0.04
    explain: |
      The map is the same one, since mass has no say in where a molecule spends its time. It only fills sooner.

      A step this long is not twenty times the samples: rejections turn the motion back, and the added mass drags
      a little on the twists too. [The race](?screen=race&model=peptide) counts what is left.

  - title: Where the gain ends
    text: The Metropolis test judges the energy error of the whole molecule at once, and every atom adds to that error.
    predict: The peptide grows to six alanines, at the same step. What happens to the share of accepted steps?
    choices: [It stays, It falls]
    answer: 2
    scene: {model: peptide, nu_bar: 0.2, dt: 0.03, n: 1}
    plots: system, acceptance
    task: Make it six alanines or more, and then find a step that is accepted nine times in ten again.
    change: n, dt
    check:
      n: at least 6
      acceptance: at least 85 %
    record:
      n: 6
      dt: 0.02
    explain: |
      A larger molecule needs a shorter step, while the usual methods, which have no test, keep theirs. So the
      gain is largest for small molecules. In a box of water, with its thousands of atoms, there is none.
