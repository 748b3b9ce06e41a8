"""A study's parameters as people type them, its settings file, and its CSV for Excel."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from immp_core.studies import STUDIES, Parameter, Study, StudyResult

from ..support.numbers import AmbiguousError, Span, parse_number, parse_numbers, quote

# Room for the longest list at full precision.
LONGEST_TEXT = 26 * Parameter.MOST_VALUES
_LARGEST_FILE = 2**16


def to_text(value: Any) -> str:
    return ", ".join(map(to_text, value)) if isinstance(value, tuple) else str(value).removesuffix(".0")


def for_excel(csv: str) -> str:
    """Excel reads UTF-8 only after a byte-order mark, which other readers take for part of the first name."""
    return f"\ufeff{csv}"


def _span(parameter: Parameter) -> Span:
    return Span(parameter.low, parameter.high, whole=parameter.whole)


def allowed(parameter: Parameter) -> str:
    """The values that a parameter takes, in words."""
    if parameter.choices:
        return f"one of {', '.join(parameter.choices)}"
    span = _span(parameter)
    return (
        f"{parameter.fewest} to {Parameter.MOST_VALUES} values, each {span}" if parameter.many else str(span)
    )


def from_text(parameter: Parameter, text: str) -> Any:
    """A checked value."""
    span = _span(parameter)

    def fits(numbers: list[float]) -> bool:
        return len(set(numbers)) >= parameter.fewest and all(number in span for number in numbers)

    try:
        if len(text) > LONGEST_TEXT:
            raise ValueError
        if parameter.choices:
            return parameter.check(text.strip().lower())
        numbers = parse_numbers(text, span, fits) if parameter.many else [parse_number(text, span)]
        values = [int(number) if parameter.whole and number.is_integer() else number for number in numbers]
        return parameter.check(values if parameter.many else values[0])
    except AmbiguousError as error:
        raise ValueError(f"{parameter.name} must be {allowed(parameter)}; {error}") from None
    except (TypeError, ValueError):
        raise ValueError(f"{parameter.name} must be {allowed(parameter)}, not {quote(text)}") from None


def from_texts(study: Study, values: Mapping[str, Any]) -> dict[str, Any]:
    """Checked values, from text or from JSON. Unknown names are left for the study to refuse."""
    known = {parameter.name: parameter for parameter in study.parameters}
    named = {name.strip().lower(): value for name, value in values.items()}
    for name, value in named.items():
        if name in known:
            named[name] = from_text(
                known[name], "; ".join(map(str, value)) + ";" if isinstance(value, list) else str(value)
            )
    return named


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name.lower() for name, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{quote(name)} is given twice")
    return dict(pairs)


def read_settings(path: Path) -> tuple[Study, dict[str, Any]]:
    """The study and the checked settings in a file that `StudyResult.to_json` wrote."""
    with path.open("rb") as file:
        content = file.read(_LARGEST_FILE + 1)
    try:
        saved = (
            json.loads(content, object_pairs_hook=_without_repeats) if len(content) <= _LARGEST_FILE else None
        )
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a study's settings file: {error}") from None
    match saved:
        case {"format": str(found)} if found != StudyResult.SETTINGS_FORMAT:
            raise ValueError(
                f"{path} has the format {quote(found)}; this release reads {StudyResult.SETTINGS_FORMAT}"
            )
        case {"format": str(), "study": str(name), "settings": dict(settings)}:
            if (name := name.strip().lower()) not in STUDIES:
                raise ValueError(f"{path} names the study {quote(name)}; there are {', '.join(STUDIES)}")
            settings = from_texts(STUDIES[name], settings)
            checked = STUDIES[name].settings(**settings)
            return STUDIES[name], {key: value for key, value in checked.items() if key in settings}
    raise ValueError(f"{path} is not a study's settings file")
