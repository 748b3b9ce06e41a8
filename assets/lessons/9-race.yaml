format: immp-lesson 1
title: The race
steps:
  - title: Why not make every mass heavier?
    text: |
      A run is worth its **effective samples**: the independent snapshots that it amounts to. In this race
      each lane gets the same number of **force evaluations**, one for a step. **BAOAB** is the usual method,
      Verlet’s with friction and noise. The lane below it has all masses 100 times heavier.
    predict: Heavy masses allow a step ten times as long. How many more samples do they give?
    choices: [Ten times as many, About three times as many, No more]
    answer: 3
    scene: {screen: race, model: alkane, lanes: "immp, baoab, heavy", heavy_mass_factor: 100, heavy_dt: 0.0055}
    task: Give the heavy lane a step ten times BAOAB’s, and compare the counters.
    check:
      heavy_dt: at least 0.05
      heavy_gain: 0.7 to 1.4
      budget: at least 20 %
    record:
      heavy_dt: 0.02, 0.055
    explain: |
      Masses $\mu$ times heavier slow *every* motion by $\sqrt\mu$, the twist as much as the rattle. The step
      grows by the same factor, so each step does just what it did before. It is the same film, in slow motion.

      IMMP adds mass to the rattle alone. Its longer step really does carry the twist further.

  - title: Why not freeze the bonds?
    text: |
      With rigid constraints nothing rattles, and the step can be long. Many molecular simulations do this. But
      wait ten seconds: the rigid lane misses the exact law. The miss is too small to see, so the lane measures it.
    predict: Will a much shorter step mend that?
    choices: ["Yes, as for any other method", "No, the law stays wrong"]
    answer: 2
    scene: {screen: race, model: alkane, lanes: "immp, baoab, rigid"}
    task: Cut the rigid lane’s step to 0.005, and let the race run.
    check:
      rigid_dt: at most 0.006
      rigid_wrong: yes
    record:
      rigid_dt: 0.005
    explain: |
      A frozen molecule is another system. It has lost its room to rattle, and nothing corrects for its mass, so
      it visits its shapes with other odds, at any step. By the end of the race about one sample in twenty is out
      of place; earlier figures are noisier. That may be good enough, and it is often accepted; but no longer run will mend it.

      IMMP lets the bonds move, only slowly, and has the Fixman term: a long step, and the exact law.

  - title: Why not take small inner steps?
    text: |
      **RESPA** follows the stiff spring in short inner steps, and applies the other forces, here gravity, in one
      kick for each long step. With 8 inner steps the spring is followed well. We turn to the ellipse, where
      the trouble is easiest to see.
    predict: What goes wrong as the long step grows?
    choices: [Nothing until the inner steps are too long, "At certain steps, the kicks pump up the rattle"]
    answer: 2
    scene: {screen: race, model: ellipse, lanes: "immp, baoab, respa", respa_substeps: 8, respa_dt: 0.06}
    task: The rattle has a period of about 0.13. Try that for RESPA’s step.
    check:
      respa_dt: at most 0.16
      respa_wrong: yes
    record:
      respa_dt: 0.1, 0.13
    explain: |
      Kicks that come in time with a vibration add up, like pushes on a swing. This is **resonance**. It ties
      RESPA’s long step to the period of the rattle, however many inner steps it takes.

      And the inner steps are not free. They pay only when the other forces are the costly part, as in a large
      molecule. [The race on butane](?screen=race&model=alkane&lanes=immp,baoab,respa) counts them as free, and
      there RESPA is a strong rival, if slightly biased. IMMP slows
      the rattle itself, so it needs no inner steps and has no such limit.
