"""Studies and Auto-tune, in worker processes."""
