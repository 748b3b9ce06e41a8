"""The compiled step of every curved model. Start at `step.py`."""
