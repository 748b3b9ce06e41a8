format: immp-lesson 1
title: A bound that ignores N
steps:
  - title: A finer chain
    text: |
      More particles make a finer model of the same string, with room for shorter ripples. With $N = 100$ and
      no penalty, the CFL bound is 0.01.
    predict: How many particles can a step of 0.002 cope with?
    choices: [About 220, About 500, Any number]
    answer: 2
    scene: {model: harmonic, n: 100, nu_bar: 0, dt: 0.002, metropolis: off, twin: off}
    plots: spectrum, profile
    task: Raise $N$ until the fastest mode has only just crossed the dashed line.
    change: n
    check:
      cfl_share: 101 % to 125 %
    record:
      n: 300, 550, 1000
    explain: |
      The shortest ripple has $\omega \approx 2N/\epsilon$, so Verlet needs

      $$\delta t < \epsilon/N$$

      Ten times the particles cost a hundred times the work: each step is ten times dearer, and ten times as
      many are needed.

  - title: The cap
    text: Now the penalty is on, and the step is fifty times longer. With $N = 100$ the chain is stable.
    predict: How much more penalty will 10,000 particles need?
    choices: [A hundred times more, Ten times more, No more]
    answer: 3
    scene: {model: harmonic, n: 100, nu_bar: 0.2, dt: 0.1, metropolis: off, twin: off}
    plots: spectrum, profile
    task: Take $N$ to 10,000. Then lower the penalty nearly as far as stability allows.
    change: nu_bar
    check:
      n: 10000
      cfl_share: 70 % to 99.9 %
      blown_up: no
    record:
      n: 10000
      nu_bar: 0.03, 0.06
    explain: |
      The orange dots climb with $N$, but the blue ones stay under the cap $1/\bar\nu$. So the bound is

      $$\delta t < 2\bar\nu$$

      whatever $N$ and $\epsilon$ are, and $\bar\nu$ just above 0.05 is enough for a step of 0.1. Verlet would
      need a thousand steps for each of these. (A longer step is not yet a faster answer: lesson 10 counts what
      is left of it.) See also the
      [same step with far stiffer springs](?model=harmonic&n=10000&nu_bar=0.1&epsilon=0.0001&dt=0.1&metropolis=0&twin=off&magnify=1).
