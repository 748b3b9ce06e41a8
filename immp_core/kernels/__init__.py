"""The compiled steps and what they are built from."""
