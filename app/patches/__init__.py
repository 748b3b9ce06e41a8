"""Changes to how Bokeh, Panel and Tornado work inside.

Each checks its target first. One that only gains speed then turns itself off; a guard stops the server.
"""
