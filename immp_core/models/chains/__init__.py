"""Particles on a line, whose fast coordinates are linear."""
