"""Pages and pictures that need no server: recorded runs, played with the page's own plots."""
