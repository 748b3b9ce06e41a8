"""Output that suits any console."""

import sys


def say(text: str) -> None:
    """Print, even to a console that has no Greek."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)
