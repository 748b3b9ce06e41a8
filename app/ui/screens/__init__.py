"""One file a screen, and what makes a live screen's frames."""
