"""Random numbers that depend only on the seed, the replica and the step."""
