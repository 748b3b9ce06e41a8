format: immp-lesson 1
title: Precise data are stiff
steps:
  - title: Each reading is a spring
    text: |
      A capacitor discharges through a resistor, and we read its voltage twelve times. Which resistance $R$ and
      capacitance $C$ fit? The dot wanders among the pairs that do, each as often as it is likely: it samples the
      **posterior**. The readings fix only the product $RC$, so those pairs lie along a curve.
    predict: The noise $\epsilon$ of the readings falls tenfold. What happens to the longest usable step?
    choices: [It grows, It stays, It falls tenfold]
    answer: 3
    scene: {model: discharge, nu_bar: 0, epsilon: 0.1, dt: 0.03}
    plots: system, fit
    task: Lower the noise to 0.01, and find a step that is accepted about nine times in ten.
    change: epsilon, dt
    check:
      epsilon: at most 0.011
      acceptance: 80 % to 97 %
    record:
      epsilon: 0.01
      dt: 0.003, 0.008
    explain: |
      Each reading pulls the prediction towards it like a spring, and a precise one pulls hard. The band of good fits
      gets ten times narrower, and a step must not jump across it.

      But the band is as long as before. So better data make the same journey take ten times the steps.

  - title: A step that ignores the noise
    text: The penalty adds mass to just those motions that change the predictions, which are the ones across the band.
    predict: With the penalty on, the noise falls a hundredfold. How many steps are then accepted?
    choices: [Hardly any, About as many as before]
    answer: 2
    scene: {model: discharge, nu_bar: 0.2, epsilon: 0.1, dt: 0.08}
    plots: system, acceptance
    task: Lower the noise to 0.001, and leave the step alone.
    change: epsilon
    check:
      epsilon: at most 0.0011
      acceptance: at least 80 %
    record:
      epsilon: 0.001, 0.01
    explain: |
      The added mass grows as the springs stiffen, so the rattle across the band keeps its pace. The dot slides
      along the curve as before, and still samples the exact posterior.

      This pays when the data fix some combinations of the parameters far better than others. When the band is a
      round blob, it gains nothing. [The race](?screen=race&model=discharge) counts the gain here.
