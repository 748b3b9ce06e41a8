format: immp-lesson 1
title: The Fixman term
steps:
  - title: A mass that depends on the place
    text: |
      This ellipse has no pinch, and its exact law is flat: that already counts the room to rattle in. But
      the added mass varies from place to place. It is largest at the top and bottom (angles $\pm\pi/2$).
    predict: With no correction, the particle is found too often…
    choices: [where it is heavy, where it is light, nowhere]
    answer: 1
    scene: {model: ellipse, nu_bar: 0.01, epsilon: 0.05, dt: 0.05, gamma: 1, fixman: none}
    plots: histogram, system
    task: Raise the penalty until the bars clearly leave the green line.
    change: nu_bar, dt
    check:
      bias: at least 7 %
    record:
      nu_bar: 0.05, 0.5
    explain: |
      A heavy particle moves slowly, and so lingers where it is heavy. With $\det M$ the product of its masses
      in all directions, the place counts for more by a factor:

      $$p \propto e^{-V/kT} \sqrt{\det M(q)}$$

      On the straight chain the mass matrix $M$ was the same everywhere, and the factor made no difference.
      This effect is *not real*: we made it, by adding mass. The Metropolis test is on, and cannot help:
      it samples this wrong law exactly.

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
    record:
      fixman: force
    explain: |
      Add to $V$ the potential

      $$V_\text{Fix} = \tfrac12 kT \ln\det M(q)$$

      and its factor $e^{-V_\text{Fix}/kT}$ cancels the square root. The positions follow the true law again,
      at any penalty.

      Molecules need it too, though their bias is smaller: here are
      [three beads without it](?model=beads&fixman=none).

  - title: Two effects, side by side
    text: |
      Back to the pinched valley and the rigid wire, now with no Fixman term. Two things are wrong:

      - **Room to rattle** favours wide places. It is real, and the wire has lost it.
      - **Added mass** favours heavy places. It is our own doing, and must be cancelled.
    predict: Which of them does the Fixman term mend?
    choices: [Both, Only the lost room to rattle, Only the added mass]
    answer: 3
    scene: {model: ellipse, nu_bar: inf, epsilon: 0, dt: 0.15, gamma: 1, pinch: 2, fixman: none}
    plots: histogram, ratio
    task: Switch on the Fixman term, and see what is left. Then mend that too, with a finite penalty.
    change: fixman, nu_bar, dt
    check:
      epsilon: at most 0.02
      bias: at most 3 %
    record:
      fixman: force
      nu_bar: 0.5
    explain: |
      Each effect has its own cure, and neither does the other’s work:

      - A **finite penalty** lets the particle rattle, and so *keeps* the pull towards wide places.
      - The **Fixman term** *removes* the pull towards heavy places.

      IMMP has both, and so samples the exact law. Rigid constraints, as commonly used, have neither.
