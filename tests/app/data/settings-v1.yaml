format: immp-settings 1
model: ellipse
nu_bar: inf
epsilon: 0
dt: 0.125
metropolis: 0
fixman: reweight
pinch: 1.5
gamma_z:
seed: 1234567
plots: system,ratio
