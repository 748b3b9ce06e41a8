"""The dashboard as Panel objects."""
