"""The dashboard as a served page, and the server of `immp serve`."""
