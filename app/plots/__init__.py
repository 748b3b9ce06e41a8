"""One file a plot: data in, picture out."""
