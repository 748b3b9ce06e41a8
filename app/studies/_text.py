"""A study's parameters as people type them, and its settings file."""

import json
import re
from pathlib import Path
from typing import Any

from immp_core.studies import STUDIES, Parameter, Study
from immp_core.studies._parameter import MOST_VALUES
from immp_core.studies._result import SETTINGS_FORMAT

from .._numbers import Span, parse_number, quote

LONGEST_TEXT = 200
_LARGEST_FILE = 2**16


def to_text(value: Any) -> str:
    return ", ".join(map(to_text, value)) if isinstance(value, tuple) else str(value).removesuffix(".0")


def allowed(parameter: Parameter) -> str:
    """The values that a parameter takes, in words."""
    if parameter.choices:
        return f"one of {', '.join(parameter.choices)}"
    span = Span(parameter.low, parameter.high, whole=parameter.whole)
    return f"{parameter.fewest} to {MOST_VALUES} values, each {span}" if parameter.many else str(span)


def from_text(parameter: Parameter, text: str) -> Any:
    """A checked value. A list is split at semicolons if it has any, and else at commas and spaces."""
    try:
        if len(text) > LONGEST_TEXT:
            raise ValueError
        if parameter.choices:
            return parameter.check(text.strip().lower())
        pieces = re.split(";" if ";" in text else r"[,\s]", text) if parameter.many else [text]
        numbers = [parse_number(piece, whole=parameter.whole) for piece in pieces if piece.strip()]
        values = [int(number) if parameter.whole and number.is_integer() else number for number in numbers]
        return parameter.check(values if parameter.many or not values else values[0])
    except (TypeError, ValueError):
        raise ValueError(f"{parameter.name} must be {allowed(parameter)}, not {quote(text)}") from None


def read_settings(path: Path) -> tuple[Study, dict[str, Any]]:
    """The study and the checked settings in a file that `StudyResult.to_json` wrote."""
    with path.open("rb") as file:
        content = file.read(_LARGEST_FILE + 1)
    try:
        saved = json.loads(content) if len(content) <= _LARGEST_FILE else None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a study's settings file: {error}") from None
    match saved:
        case {"format": str(found)} if found != SETTINGS_FORMAT:
            raise ValueError(f"{path} has the format {quote(found)}; this release reads {SETTINGS_FORMAT}")
        case {"format": str(), "study": str(name), "settings": dict(settings)}:
            if name not in STUDIES:
                raise ValueError(f"{path} names the study {quote(name)}; there are {', '.join(STUDIES)}")
            checked = STUDIES[name].settings(**settings)
            return STUDIES[name], {key: value for key, value in checked.items() if key in settings}
    raise ValueError(f"{path} is not a study's settings file")
