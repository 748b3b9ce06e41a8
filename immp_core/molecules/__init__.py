"""Real molecules, with their energies and files from OpenMM."""
