"""The IMMP Explorer dashboard."""
