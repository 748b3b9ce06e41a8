"""Figures of traces and studies, and reports that need no server."""
