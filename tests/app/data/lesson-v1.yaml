---
# A lesson that uses YAML as YAML.
format: immp-lesson 1  # the version
title: Long steps  #2 of the course
steps:
  - #1
    title: 'It''s #1'
    text: &intro "First line.\nnext, \"quoted\": $\\beta \\nu$ and \u03b5.\n\n$$\nu = 1\n$$"
    predict:
      Which one,
      of these? # ask the room
    choices: &three [Yes, No, it depends]
    answer: 3
    scene: &scene
      model: harmonic  # the simplest
      dt: 0,03
    task: >-
      Find # that
      step.
    change: [dt, nu_bar]
    check: {acceptance: 0.4 to 60 %, steps: "at least 1 000"}
    explain: |
      title: "$\beta$" # stays

  - title: !!str Again
    text: *intro
    predict: Which?
    choices:
    - a  # wrong
    # - b
    - "c"
    answer: 1
    scene: *scene
    task: Look.
    check:
      acceptance: at least 0
    explain:

  - {title: In braces, predict: "Which?", choices: *three, answer: 1, scene: {n: 10},
     task: Look., check: {plucked: yes}, explain: 'So, it''s "done"'}
