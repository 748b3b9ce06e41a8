"""The compiled steps. They release the GIL, and `immp_core/reference.py` is what they must do."""
