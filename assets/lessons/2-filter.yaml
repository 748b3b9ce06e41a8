format: immp-lesson 1
title: The penalty as a low-pass filter
steps:
  - title: Waves and ripples
    text: |
      Any motion of the chain is a sum of **modes**: simple wave shapes, each with its own frequency. Mode 1
      moves the whole chain, mode 2 is the longest wave, and the later ones are ever shorter ripples.
    predict: Which modes vibrate fastest?
    choices: [The long waves, The short ripples, They are all alike]
    answer: 2
    scene:
      {model: harmonic, n: 30, nu_bar: 0, dt: 0.01, start: cold, metropolis: off, thermostat: off, twin: off}
    plots: spectrum, profile
    task: In the first plot, each dot is a mode. Click the second, and watch the chain. Then click mode 10, or a later one.
    check:
      mode: at least 10
    explain: |
      In a ripple, neighbours move in opposite directions, so the springs stretch a lot and snap back fast.
      In a long wave neighbours move together, and the springs hardly notice.

      So the ripples limit the step, while the long waves carry the motion that we want to see. We need a way
      to slow the first and leave the second alone.

  - title: A mass for ripples only
    text: |
      Heavy things vibrate slowly. The **penalty** $\bar\nu$ gives a mass to the *stretching of each spring*,
      not to the particles: it resists only when neighbours move differently.
    predict: Which modes will it slow?
    choices: [All by the same factor, Mostly the long waves, Mostly the short ripples]
    answer: 3
    scene: {model: harmonic, n: 30, nu_bar: 0.001, dt: 0.01, metropolis: off, twin: off}
    plots: springs, spectrum
    task: Find a penalty that makes the shortest ripple four times slower, yet barely slows the longest wave.
    change: nu_bar
    check:
      fast_slowdown: at least 4
      slow_slowdown: at most 1.05
    record:
      nu_bar: 0.02, 0.08, 0.3
    explain: |
      With $r_i$ the stretch of spring $i$, the kinetic energy is now

      $$\tfrac12 \textstyle\sum v_i^2 + \tfrac12 (\bar\nu/\epsilon)^2 \sum \dot r_i^2$$

      The mass is no longer one number: it depends on the *direction* of the motion. That is all that a
      **mass matrix** is. A mode of frequency $\omega$ now vibrates at about

      $$\omega / \sqrt{1 + \bar\nu^2 \omega^2}$$

      Slow modes pass unchanged and fast ones are capped at $1/\bar\nu$, as by a low-pass filter. The method
      is called implicit mass-matrix penalization: **IMMP**.
