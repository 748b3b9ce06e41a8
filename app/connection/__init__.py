"""One browser's connection: its seat, what it may send, and when it is let go."""
