"""The compiled step of a chain. Start at `step.py`."""
