format: immp-lesson 1
title: What the penalty costs
steps:
  - title: Two chains
    text: |
      The thin orange chain is a **Verlet twin** with no penalty. It takes short steps, and shows the true motion.
      The blue chain has a heavy penalty.
    predict: Both are plucked alike. What does the blue chain do?
    choices: [It keeps pace, It swings back late, It loses its energy and stops]
    answer: 2
    scene: {model: harmonic, nu_bar: 0.5, dt: 0.01, start: cold, metropolis: off, thermostat: off}
    plots: profile, spectrum
    task: Drag the chain up or down, let go, and watch the two.
    check:
      plucked: yes
      twin_gap: at least 50 %
    explain: |
      Added mass takes no energy away, but it changes the timing: a wave’s period grows by the factor

      $$\sqrt{1 + \bar\nu^2\omega^2}$$

      Here even the longest wave, $\omega \approx 3.2$, takes nearly twice as long. Motion that is faster than
      the time $\bar\nu$ is simply wrong.

  - title: Light enough to be true
    text: This step is twice what Verlet could take, so some penalty is needed.
    predict: Halving a light penalty cuts the error in a slow wave’s period to…
    choices: [a half, a quarter, nothing]
    answer: 2
    scene: {model: harmonic, nu_bar: 0.2, dt: 0.02, start: plucked, metropolis: off, thermostat: off}
    plots: profile, spectrum
    task: Find a penalty that is stable, and keeps the chain close to its twin for a swing or more.
    change: nu_bar
    check:
      cfl_share: at most 99.9 %
      time: at least 1
      twin_gap: at most 25 %
    record:
      nu_bar: 0.005, 0.014, 0.06
    explain: |
      A slow wave’s period is off by about $\bar\nu^2\omega^2/2$. So choose $\bar\nu$ well under the time of
      the motion that you care about, and above $\delta t/2$.

      The Metropolis test is off here on purpose: each rejection reverses the motion, which is harmless to
      statistics but spoils timing.

  - title: What it does not cost
    text: The histogram shows how often each length occurs in a warm chain.
    predict: A very heavy penalty makes it…
    choices: [narrower, wider, no different]
    answer: 3
    scene: {model: harmonic, n: 20, nu_bar: 0.3, dt: 0.2, gamma: 1, twin: off}
    plots: length, profile
    task: Make the longest wave five times slower, and check the histogram.
    change: nu_bar, dt
    check:
      slow_slowdown: at least 5
      bias: at most 3 %
    record:
      nu_bar: 0.8, 2
    explain: |
      A warm system visits a shape of potential energy $V$ with probability

      $$p \propto e^{-V/kT}$$

      and no mass appears in that. Mass decides *when* the chain gets somewhere, not *how often* it is there.
      This is why we are free to choose it.
