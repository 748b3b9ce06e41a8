"""Turns a browser's gestures into what is done to a chain."""

from collections.abc import Callable
from typing import Any

from ...live.chain import ChainRun
from ...live.run import Run

_FARTHEST = 1e6


def gesture(message: Any) -> Callable[[Run], None] | None:
    """What a message asks of the run, if it is a sound gesture."""
    match message:
        case {
            "type": "hold" | "pluck" | "let-go" as kind,
            "particle": int(place),
            "height": int() | float() as height,
        }:
            pass
        case {"type": "excite" as kind, "mode": int(place)}:
            height = 0
        case _:
            return None
    if place < 1 or not abs(height) <= _FARTHEST:
        return None

    def apply(run: Run) -> None:
        if not isinstance(run, ChainRun):
            return
        if run.failure:
            run.restart()
        if kind in ("hold", "let-go"):
            run.hand.held = None
            if kind == "hold":
                run.hand.hold(place, height, run.scene["magnify"])
            return
        if kind == "pluck":
            run.hand.pluck(place, height, run.scene["magnify"])
        else:
            run.hand.excite(place)
        run.begin()

    return apply
