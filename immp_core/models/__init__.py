"""The built-in models. They give physics and exact laws, and know nothing of how they are stepped."""
