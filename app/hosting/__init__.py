"""Serving many visitors: limits, connections and the server of `immp serve`."""
