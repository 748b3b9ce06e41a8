"""A task: conditions on the settings and on the running simulation."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._limits import limits
from .._numbers import parse_number, quote, readable
from .._settings import VIEW, Settings, from_text, span_for, switch_from_text
from ..live._run import Run
from ._measures import MEASURES, yes_or_no

# Settings that a student may always change, since they leave the answer alone.
_HARMLESS = ("speed", "playing", "magnify", "seed", *VIEW)
_MEASURING = "measuring…"


@dataclass(frozen=True)
class Condition:
    """A measure or a setting lies from `low` to `high`. They are equal for a switch or a choice."""

    name: str
    low: Any
    high: Any

    @classmethod
    def parse(cls, name: str, text: str, model: str) -> "Condition":
        """Read `at least 0.9`, `at most 5 %`, `2 to 3`, or one value."""
        text = " ".join(text.lower().split())
        if name in MEASURES and model not in MEASURES[name].models:
            raise ValueError(f"the {model} model has no {name}")
        if name in MEASURES and MEASURES[name].show is yes_or_no:
            return cls(name, *[switch_from_text(name, text)] * 2)
        if name not in MEASURES and not span_for(name, model):
            return cls(name, *[from_text(name, text, model)] * 2)
        side, first, second = re.fullmatch(r"(?:at (least|most) )?(.*?)(?: to (.+))?", text).groups()  # type: ignore[union-attr]
        try:
            low, high = _number(first), _number(second or first)
        except ValueError:
            low = high = math.nan
        if not low <= high or (side and second):
            forms = "“at least 2”, “at most 2”, “1 to 2” or one number"
            raise ValueError(f"{name} must be like {forms}, not {quote(text)}")
        return cls(name, -math.inf if side == "most" else low, math.inf if side == "least" else high)

    def report(self, run: Run) -> dict[str, Any]:
        measure = MEASURES.get(self.name)
        value = measure.read(run) if measure else run.scene[self.name]
        show = measure.show if measure else lambda value: _shown(self.name, value)
        if self.low == self.high:
            goal = show(self.low)
        elif math.isinf(self.low) or math.isinf(self.high):
            goal = f"at most {show(self.high)}" if math.isinf(self.low) else f"at least {show(self.low)}"
        else:
            goal = f"{show(self.low)} to {show(self.high)}"
        return {
            "label": measure.label if measure else _label(self.name),
            "value": _MEASURING if value is None else show(value),
            "goal": goal,
            "met": value is not None and bool(self.low <= value <= self.high),
        }


@dataclass(frozen=True)
class Task:
    """It counts only in its scene: of the settings that matter, just those in `free` may differ."""

    scene: Mapping[str, Any]
    free: tuple[str, ...]
    conditions: tuple[Condition, ...]

    def verdict(self, run: Run) -> dict[str, Any]:
        moved = [
            name
            for name, value in self.scene.items()
            if name not in (*self.free, *_HARMLESS) and run.scene.values.get(name) != value
        ]
        if len(moved) == 1:
            needed = f"{_label(moved[0])} must be {_shown(moved[0], self.scene[moved[0]])} for this task."
            return {"met": False, "lines": [], "note": f"{needed} “Set the scene” puts it there."}
        if moved:
            return {"met": False, "lines": [], "note": "Set the scene to begin."}
        lines = [condition.report(run) for condition in self.conditions]
        met = all(line["met"] for line in lines)
        return {"met": met, "lines": lines, "note": "" if met else self._hindrance(run)}

    def _hindrance(self, run: Run) -> str:
        if "n" in self.free and run.scene.values.get("n") == limits().n < Settings.param["n"].span.high:
            return f"This server allows no more than {limits().n:,} particles: skip a task that needs more."
        return "" if run.scene["playing"] else "The run is paused."


def _number(text: str) -> float:
    return parse_number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def _label(name: str) -> str:
    declared = Settings.param[name]
    return f"{declared.label} {getattr(declared, 'symbol', '')}".strip()


def _shown(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, str):
        return next(f"“{title}”" for title, option in Settings.param[name].names.items() if option == value)
    return "empty" if value is None else readable(value, 6)
