"""Spectra, step limits and acceptance rates, without simulation."""
