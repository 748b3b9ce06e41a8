"""The `immp` command."""
