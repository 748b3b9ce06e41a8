format: immp-lesson 1
title: Why stiffness limits the step
steps:
  - title: One step too long
    text: |
      Here is a chain of beads joined by springs. A computer moves it in jumps of time, the **time step**
      $\delta t$, by **Verlet’s method**: work out the forces, move on, and repeat. Watch the motion; the
      banner’s warning is about statistics, which wait for lesson 4.
    predict: What happens as $\delta t$ grows?
    choices:
      - The motion gets a little less accurate, and that is all
      - The motion looks fine, then suddenly explodes
      - The chain slows to a halt
    answer: 2
    scene: {model: harmonic, n: 10, nu_bar: 0, dt: 0.02, metropolis: off, twin: off}
    plots: springs, spectrum
    task: Raise the time step, a little at a time, until something happens.
    change: dt
    check:
      blown_up: yes
    record:
      dt: 0.06, 0.1, 0.12
    explain: |
      The chain can vibrate in several ways, each with a frequency $\omega$: the dots in the second plot. A
      step that is too long overshoots the swing of a vibration, the spring pulls back harder, and the next
      step overshoots more. To be stable, *every* vibration needs about three steps to a period:

      $$\delta t < 2/\omega_\text{max}$$

      This is the **CFL bound**. The fastest vibration sets it, even if you care only about the slowest.

  - title: Stiffer springs
    text: |
      The slider $\epsilon$ is how far the springs give. At $\epsilon = 0.1$ they are a hundred times stiffer
      than at 1, where the CFL bound is about 0.1.
    predict: What is the bound at $\epsilon = 0.1$?
    choices: [Still about 0.1, About 0.01, About 0.001]
    answer: 2
    scene: {model: harmonic, n: 10, nu_bar: 0, dt: 0.05, metropolis: off, twin: off, magnify: on}
    plots: springs, spectrum
    task: Set $\epsilon$ to 0.1. Then find a time step just short of the new bound.
    change: dt
    check:
      epsilon: 0.1
      cfl_share: 75 % to 99.9 %
      blown_up: no
    record:
      epsilon: 0.1
      dt: 0.004, 0.009, 0.012
    explain: |
      A mass $m$ on a spring of stiffness $k$ vibrates at

      $$\omega = \sqrt{k/m}$$

      so a hundred times the stiffness gives ten times the frequency, and a tenth of the step. The drift of
      the whole chain, the first dot, is no faster than before, but now costs ten times the work to follow.
      Molecules are like this: their bonds rattle far faster than anything of interest happens.

      We may not soften $k$: that would be another system. But there is a second letter in the formula.
