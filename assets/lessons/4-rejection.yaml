format: immp-lesson 1
title: Rejection and exact sampling
steps:
  - title: Stable is not the same as right
    text: |
      Often we want no single path, but the statistics of the shapes that a warm chain visits. The bars count
      the chain’s length in many copies. The green curve is the right answer, the **exact law**.
    predict: The step is long, but inside the CFL bound. The bars are…
    choices: [exactly right, too narrow, too wide]
    answer: 3
    scene: {model: harmonic, n: 4, nu_bar: 1, dt: 0.2, gamma: 1, metropolis: off, twin: off}
    plots: length, profile
    task: Lengthen the step, short of the CFL mark, until the bars clearly miss the curve.
    change: dt
    check:
      bias: at least 10 %
    record:
      dt: 0.8, 1.4, 2.2
    explain: |
      A finite step does not quite conserve energy, and so it visits shapes with the wrong odds. For a
      vibration of frequency $\omega$, the variance is too large by the factor

      $$1 / (1 - \omega^2\delta t^2/4)$$

      Running for longer does not help: the error is a **bias**, not noise. We say that the run samples the
      **wrong law**.

  - title: Saying no
    text: |
      The **Metropolis test** looks at the energy error $\Delta H$ of each step, and sometimes rejects the
      step: the chain stays where it was.
    predict: At the same long step, how much of the bias does it remove?
    choices: [None, About half, All of it]
    answer: 3
    scene: {model: harmonic, n: 4, nu_bar: 1, dt: 1.4, gamma: 1, metropolis: off, twin: off}
    plots: length, acceptance
    task: Switch on the Metropolis test, and watch the bars.
    check:
      metropolis: on
      bias: at most 3 %
    record:
      metropolis: on
    explain: |
      A step is **accepted** with probability

      $$\min(1, e^{-\Delta H/kT})$$

      where $kT$ is the **thermal energy**, and a rejection also reverses the velocities. Then the chain goes from
      one state to another exactly as often as it makes the reverse trip, so the statistics are **exact at any
      step**. The price is that rejected steps are wasted work.

  - title: Few rejections
    text: Back to 100 particles. The errors of all the modes add up, and the test judges their sum.
    predict: At half the CFL bound, how many steps are accepted?
    choices: [Nearly all, Only about a quarter]
    answer: 2
    scene: {model: harmonic, n: 100, nu_bar: 0.05, dt: 0.05}
    plots: acceptance, map
    task: Find a penalty that accepts 90 % at this step, and not many more.
    change: nu_bar
    check:
      acceptance: 90 % to 95 %
    record:
      nu_bar: 0.08, 0.11, 0.3
    explain: |
      Each mode adds $(\omega\,\delta t)^6/32$ to the mean error, in units of $kT$. Nearly all $N$ modes sit
      at the cap $1/\bar\nu$, so a fixed acceptance needs

      $$\delta t \propto \bar\nu\, N^{-1/6}$$

      A hundred times the particles only halve the step: compare
      [10,000 particles](?model=harmonic&n=10000&nu_bar=0.11&dt=0.025&twin=off). Verlet’s step falls as
      $N^{-7/6}$, some two hundred times.
