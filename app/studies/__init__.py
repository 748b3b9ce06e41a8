"""The studies for people: figures, reports, the command, and the workers behind the page."""
