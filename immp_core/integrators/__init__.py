"""A step under given settings: it drives a kernel, draws velocities, and carries a state over a change."""
