"""The equilibrium of the ellipse, by quadrature.

In the coordinates x = aρ cos t, y = bρ sin t with ρ² = 1 + 2εs, the area element is constant in (t, s),
so the density of (t, s) is exp(−βU) wherever ρ² > 0.
"""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from immp_core._arrays import Floats
from immp_core.theory._tabulated import TAIL, Tabulated, in_batches, inner_probability, legendre

if TYPE_CHECKING:
    from immp_core.models._curved import Law
    from immp_core.models._ellipse import Ellipse

_NODES, _CELLS = 96, 256


def _log_density(model: "Ellipse", t: Floats, s: Floats, shift: float | None) -> Floats:
    x, y = model._point(t, s)
    log_density = -model.beta * model._energy(x, y, s)
    if shift is None:
        return log_density
    return log_density + 0.5 * np.log((x / model.a**2) ** 2 + (y / model.b**2) ** 2 + shift)


def _spread_over_s(model: "Ellipse", t: Floats, fractions: Floats) -> tuple[Floats, Floats]:
    """Map fractions of (0, 1) onto the range of s at each t, densest near 0. Return s and its derivative."""
    pull = 4 * abs(model.gravity) * model.b
    reach = TAIL / math.sqrt(model.beta) + min(pull * model.epsilon, (2 * pull**2 * model.epsilon) ** (1 / 3))
    lowest = -min(reach, 0.5 / model.epsilon) if model.epsilon > 0 else -reach
    width = 1 / np.sqrt(model.beta * (1 + model.pinch * (model.a * np.cos(t)) ** 2))
    low, high = np.arcsinh(lowest / width), np.arcsinh(reach / width)
    growth = np.exp(low + (high - low) * fractions)
    return 0.5 * width * (growth - 1 / growth), 0.5 * width * (high - low) * (growth + 1 / growth)


def _log_sum(logs: Floats) -> Floats:
    peak = logs.max(axis=1)
    return peak + np.log(np.exp(logs - peak[:, None]).sum(axis=1))


def _log_marginal(model: "Ellipse", law: "Law", t: Floats) -> Floats:
    if law.rigid:
        return _log_density(model, t, np.zeros_like(t), law.shift)
    nodes, weights = legendre(_NODES)
    s, slope = _spread_over_s(model, t[:, None], nodes)
    return _log_sum(_log_density(model, t[:, None], s, law.shift) + np.log(slope * weights))


@functools.lru_cache(maxsize=32)
def angle_law(model: "Ellipse", law: "Law") -> Tabulated:
    log_marginal = functools.partial(_log_marginal, model, law)
    return Tabulated(lambda t: in_batches(log_marginal, t), -math.pi, math.pi, 1024)


def s_density(model: "Ellipse", law: "Law", s: Floats) -> Floats:
    t = (np.arange(256) + 0.5) * (2 * math.pi / 256)
    allowed = 1 + 2 * model.epsilon * s > 0
    logs = in_batches(lambda part: _log_sum(_log_density(model, t, part[:, None], law.shift)), s * allowed)
    return np.where(allowed, np.exp(logs - _log_sum(_log_marginal(model, law, t)[None])), 0.0)


def _cumulative(model: "Ellipse", t: Floats) -> Floats:
    """The law of s given each t, at the edges of equal cells of the fraction that `_spread_over_s` takes."""
    s, slope = _spread_over_s(model, t[:, None], (np.arange(_CELLS) + 0.5) / _CELLS)
    logs = _log_density(model, t[:, None], s, None)
    sums = np.zeros((len(t), _CELLS + 1))
    np.cumsum(slope * np.exp(logs - logs.max(axis=1, keepdims=True)), axis=1, out=sums[:, 1:])
    return sums / sums[:, -1:]


def s_quantile(model: "Ellipse", angles: Floats, probabilities: Floats) -> Floats:
    """The quantiles of s given each angle."""

    def invert(t: Floats, probability: Floats) -> Floats:
        table = _cumulative(model, t)
        rows, cell = np.arange(len(t)), (table < probability[:, None]).sum(axis=1) - 1
        below, above = table[rows, cell], table[rows, cell + 1]
        return _spread_over_s(model, t, (cell + (probability - below) / (above - below)) / _CELLS)[0]

    return in_batches(invert, angles, probabilities)


def s_probability(model: "Ellipse", angles: Floats, values: Floats) -> Floats:
    """The inverse of `s_quantile`."""

    def look_up(t: Floats, s: Floats) -> Floats:
        edges = _spread_over_s(model, t[:, None], np.linspace(0, 1, _CELLS + 1))[0]
        return np.array(list(map(np.interp, s, edges, _cumulative(model, t))))

    return inner_probability(in_batches(look_up, angles, values))
