"""A task: conditions on the settings and on the running simulation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..live.playable import Playable
from ..settings.declared import VIEW, Settings
from ..settings.lanes import LANE_SETTINGS, lane_arguments
from ..support.limits import limits
from ..support.numbers import readable
from .measures import MEASURES

# Settings that a student may always change, since they leave the answer alone.
HARMLESS = ("speed", "playing", "magnify", "seed", *(name for name in VIEW if name != "screen"))
_MEASURING = "measuring…"


@dataclass(frozen=True)
class Condition:
    """A measure or a setting lies from `low` to `high`. They are equal for a switch or a choice."""

    name: str
    low: Any
    high: Any

    def report(self, run: Playable) -> dict[str, Any]:
        measure = MEASURES.get(self.name)
        value: Any = measure.read(run) if measure else _setting(run.scene.values, self.name)
        show = measure.show if measure else lambda value: _shown(self.name, value)
        if self.low == self.high:
            goal = show(self.low)
        elif math.isinf(self.low) or math.isinf(self.high):
            goal = f"at most {show(self.high)}" if math.isinf(self.low) else f"at least {show(self.low)}"
        else:
            goal = f"{show(self.low)} to {show(self.high)}"
        return {
            "label": measure.label if measure else _label(self.name),
            "value": _MEASURING if measure and value is None else show(value),
            "goal": goal,
            "met": value is not None and bool(self.low <= value <= self.high),
        }


@dataclass(frozen=True)
class Task:
    """It counts only in its scene: of the settings that matter, just those in `free` may differ."""

    scene: Mapping[str, Any]
    free: tuple[str, ...]
    conditions: tuple[Condition, ...]

    def verdict(self, run: Playable) -> dict[str, Any]:
        moved = [
            name
            for name, value in self.scene.items()
            if name not in (*self.free, *HARMLESS) and run.scene.values.get(name) != value
        ]
        if len(moved) == 1:
            needed = f"{_label(moved[0])} must be {_shown(moved[0], self.scene[moved[0]])} for this task."
            return {"met": False, "lines": [], "note": f"{needed} “Set the scene” puts it there."}
        if moved:
            return {"met": False, "lines": [], "note": "Set the scene to begin."}
        lines = [condition.report(run) for condition in self.conditions]
        met = all(line["met"] for line in lines)
        return {"met": met, "lines": lines, "note": "" if met else self._hindrance(run)}

    def _hindrance(self, run: Playable) -> str:
        if "n" in self.free and run.scene.values.get("n") == limits().n < Settings.param["n"].span.high:
            return f"This server allows no more than {limits().n:,} particles: skip a task that needs more."
        return "" if run.scene["playing"] else "The run is paused."


def is_measuring(verdict: Mapping[str, Any] | None) -> bool:
    """Whether a task may yet be met, once a measure is known."""
    unmet = [line for line in (verdict or {}).get("lines", ()) if not line["met"]]
    return bool(unmet) and all(line["value"] == _MEASURING for line in unmet)


def _setting(values: Mapping[str, Any], name: str) -> Any:
    if name not in LANE_SETTINGS:
        return values[name]
    lane, argument = LANE_SETTINGS[name]
    return lane_arguments(lane, values)[argument]


def _label(name: str) -> str:
    declared = Settings.param[name]
    return f"{declared.label} {getattr(declared, 'symbol', '')}".strip()


def _shown(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, tuple):
        return ", ".join(value)
    if isinstance(value, str):
        return next(f"“{title}”" for title, option in Settings.param[name].names.items() if option == value)
    return "empty" if value is None else readable(value, 12)
