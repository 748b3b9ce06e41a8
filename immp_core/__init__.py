"""Implicit mass-matrix penalization."""
