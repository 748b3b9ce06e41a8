"""One file a model: parameters, forces, equilibrium draw, observables."""
