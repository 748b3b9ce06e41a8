"""The step of a molecule: in positions alone, with a sparse M_ν, and with forces from OpenMM."""
