"""Figures of studies, and reports that need no server."""
