format: immp-lesson 1
title: The Fixman term
steps:
  - title: A mass that depends on the place
    text: |
      The angle round this ellipse should be spread evenly. But here the added mass varies from place to
      place: it is largest at the top and bottom (angles $\pm\pi/2$), where the valley is narrowest.
    predict: With no correction, the particle is found too often…
    choices: [where it is heavy, where it is light, nowhere]
    answer: 1
    scene: {model: ellipse, nu_bar: 0.01, epsilon: 0.05, dt: 0.05, gamma: 1, fixman: none}
    plots: histogram, system
    task: Raise the penalty until the bars clearly leave the green line.
    change: nu_bar, dt
    check:
      bias: at least 7 %
    explain: |
      Equilibrium weighs positions and momenta together. Where the mass is larger, more momenta have a
      thermal energy, and so the place counts for more:

      $$p \propto e^{-V/kT} \sqrt{\det M(q)}$$

      On the straight chain the mass matrix $M$ was the same everywhere, and the factor made no difference.
      The Metropolis test is on, and cannot help: it samples this wrong law exactly.

  - title: The cure
    text: The **Fixman term** is a small extra potential, made to cancel the unwanted factor.
    predict: Where must it be high?
    choices: [Where the particle is heavy, Where the particle is light]
    answer: 1
    scene: {model: ellipse, nu_bar: 0.5, epsilon: 0.05, dt: 0.15, gamma: 1, fixman: none}
    plots: histogram, ratio
    task: Switch on the Fixman term, and watch the bars.
    change: fixman
    check:
      bias: at most 3 %
    explain: |
      Add to $V$ the potential

      $$V_\text{Fix} = \tfrac12 kT \ln\det M(q)$$

      and its factor $e^{-V_\text{Fix}/kT}$ cancels the square root. The positions follow the true law again,
      at any penalty.

      Molecules need it too, though their bias is smaller: here are
      [three beads without it](?model=beads&fixman=none).
