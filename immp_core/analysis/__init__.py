"""What is worked out or measured of a model: frequencies, acceptance rates and critical steps."""
