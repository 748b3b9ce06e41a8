"""Numbers as people type and read them, and the ranges that settings allow."""

import math
import re
from dataclasses import dataclass
from functools import cached_property

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_POWER_OF_TEN = re.compile(r"(?:([-+]?[\d.,]+)[*x×·])?10\^([-+]?\d+)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?:[,.']\d{3})+")
_DECIMAL = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?")
_LONGEST_NUMBER = 40
# Round values, about evenly spaced in the logarithm.
_DECADE = (10, 11, 12, 14, 16, 18, 20, 22, 25, 28, 30, 35, 40, 45, 50, 55, 60, 70, 80, 90)


def parse_number(text: str, *, whole: bool = False) -> float:
    """Read `0.05`, `0,05`, `5e-2`, `5×10⁻²` or `∞`; in whole numbers, `10,000` is ten thousand."""
    clean = "".join(text.split()).lower().replace("−", "-")
    if clean in ("inf", "infinity", "∞"):
        return math.inf
    if len(clean) <= _LONGEST_NUMBER:
        clean = re.sub(r"(?<=10)(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺])", "^", clean).translate(_SUPERSCRIPTS)
        if power := _POWER_OF_TEN.fullmatch(clean):
            clean = f"{power[1] or 1}e{power[2]}"
        clean = re.sub(r"\D", "", clean) if whole and _THOUSANDS.fullmatch(clean) else clean.replace(",", ".")
        if _DECIMAL.fullmatch(clean) and math.isfinite(number := float(clean)):
            return number
    raise ValueError(f"{quote(text)} is not a number")


def quote(text: str) -> str:
    """Someone's text, cut to fit in a message."""
    return f"“{text[:_LONGEST_NUMBER]}{'…' if len(text) > _LONGEST_NUMBER else ''}”"


def readable(value: float, digits: int = 3) -> str:
    """A number for a sentence: `0.03`, `12,000`, `2e-6`, `∞`."""
    if value == math.inf:
        return "∞"
    if value < 0:
        return f"−{readable(-value, digits)}"
    rounded = float(f"{abs(value):.{digits}g}")
    if rounded == 0 or 1e-3 <= rounded < 1e7:
        return f"{rounded:,.12g}"
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"


def percent(fraction: float) -> str:
    """`15 %`, with as many digits as keep it apart from 0 % and 100 %."""
    value = 100 * fraction
    if 99.5 <= value < 100.5 and value != 100:
        return f"{value:.1f} %"
    return f"{readable(value, 2 if value < 100 else 3)} %"


def round_down(value: float) -> float:
    """The nearest slider stop at or below a positive value."""
    exponent = math.floor(math.log10(value))
    stops = (float(f"{stop}e{power}") for power in (exponent - 2, exponent - 1) for stop in _DECADE)
    return max(stop for stop in stops if stop <= value)


@dataclass(frozen=True)
class Span:
    """The values that a setting takes: `low` to `high`, and the limits in `also` (0, ∞)."""

    low: float
    high: float
    also: tuple[float, ...] = ()
    whole: bool = False

    def __contains__(self, value: float) -> bool:
        inside = self.low <= value <= self.high and (not self.whole or value == int(value))
        return inside or value in self.also

    def __str__(self) -> str:
        low, high = (f"{int(end):,}" if self.whole else readable(end) for end in (self.low, self.high))
        extras = "".join(f", or {readable(value)}" for value in self.also)
        return f"{'a whole number ' if self.whole else ''}from {low} to {high}{extras}"

    @cached_property
    def stops(self) -> tuple[float, ...]:
        """The positions of a logarithmic slider."""
        exponents = range(math.floor(math.log10(self.low)) - 1, math.ceil(math.log10(self.high)))
        values = {float(f"{stop}e{exponent}") for exponent in exponents for stop in _DECADE}
        return tuple(sorted({value for value in values if value in self} | {self.low, self.high, *self.also}))
