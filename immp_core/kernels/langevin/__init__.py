"""BAOAB and RESPA, for the chains and for curved models."""
