"""The posterior of a fit to data with Gaussian noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from immp_core.custom.functions.differentiable import Differentiable
from immp_core.custom.functions.model import FunctionModel
from immp_core.support import Floats, checks

_MOST_NAMED = 5


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Posterior(FunctionModel):
    """The `FunctionModel` with ξ = (predict(q) − data)/noise and soft = −log_prior(q).

    Args:
        predict: The model's prediction of the data, in their shape. It is not called where the prior is 0.
        data: A list, an array, or pandas columns, with no missing value.
        noise: The data's standard deviation: one number, or an array that broadcasts to their shape.
        log_prior: The logarithm of the prior's density, up to a constant; by default flat.
        jacobian: The derivatives of `predict`, with a row for each datum.
        x: Where along its axis the page draws each row of the data.
        epsilon: A factor on the noise. The other arguments are those of `FunctionModel`.
    """

    predict: Callable[[Floats], Any] = field(kw_only=True)
    data: Floats = field(kw_only=True)
    noise: Floats = field(kw_only=True)
    log_prior: Callable[[Floats], Any] | None = None
    x: Floats | None = None
    # These follow from the others.
    fast: Any = field(init=False, default=None)
    soft: Any = field(init=False, default=None)
    gradient: Any = field(init=False, default=None)
    beta: float = field(init=False, default=1.0)

    def __init__(
        self,
        predict: Callable[[Floats], Any],
        data: ArrayLike,
        noise: ArrayLike,
        start: Any,
        log_prior: Callable[[Floats], Any] | None = None,
        jacobian: Callable[[Floats], Any] | None = None,
        names: Sequence[str] | None = None,
        *,
        x: ArrayLike | None = None,
        record: Any = None,
        masses: Any = 1.0,
        epsilon: float = 1.0,
    ) -> None:
        observed = np.atleast_1d(_complete("data", data))
        if not observed.size:
            raise ValueError("data must hold at least one number")
        self._set(predict=predict, log_prior=log_prior, jacobian=jacobian, start=start, names=names)
        self._set(record=record, masses=masses, epsilon=epsilon, data=observed, noise=_noise(noise, observed))
        self._set(x=None if x is None else checks.array("x", _complete("x", x), observed.shape[:1]))
        self._check_arguments("predict", "log_prior", "jacobian")
        prior = log_prior and Differentiable("log_prior", log_prior, "", None, self.shape, weight=-1.0)
        residuals = observed.ravel(), 1 / self.noise.ravel(), prior
        self._begin(Differentiable("predict", predict, "jacobian", jacobian, self.shape, *residuals), prior)

    def _check_result(self, function: Differentiable, values: Floats) -> None:
        if function is self._fast and values.squeeze().shape != self.data.squeeze().shape:
            raise ValueError(f"predict must return the data's shape, {self.data.shape}, not {values.shape}")
        super()._check_result(function, values)

    def predicted(self, q: ArrayLike) -> Floats:
        """What `predict` gives at one q or many, or NaN where it fails."""
        batch, leading = self._batch(q)
        with self._calling():
            residuals = np.array([self._xi(point.ravel()) for point in batch])
        return self.data + self.noise * residuals.reshape(leading + self.data.shape)


def _complete(name: str, given: Any) -> Floats:
    """The numbers of a list, an array or pandas columns. The error for a gap names its place."""
    if hasattr(given, "isna"):
        entries, missing = given.to_numpy(dtype=object), given.isna().to_numpy()
    else:
        entries = np.ma.asarray(given, dtype=None if hasattr(given, "dtype") else object)
        entries, missing = entries.data, np.ma.getmaskarray(entries)
    values = np.full(entries.shape, np.nan)
    for index in np.argwhere(~missing & (entries != None)):  # noqa: E711
        try:
            values[*index] = checks.real(name, entries[*index], infinite=True)
        except TypeError:
            raise TypeError(
                f"{name} must hold numbers, but {_place(given, index)} is {entries[*index]!r}"
            ) from None
        except ValueError:
            continue
    if len(gaps := np.argwhere(~np.isfinite(values))):
        places = ", ".join(_place(given, index) for index in gaps[:_MOST_NAMED])
        more = f" and {len(gaps) - _MOST_NAMED:,} more" * (len(gaps) > _MOST_NAMED)
        raise ValueError(
            f"{name} has a missing or infinite value at {places}{more}: "
            "leave such data out, and their predictions with them"
        )
    return values


def _place(given: Any, index: Any) -> str:
    if not hasattr(given, "isna"):
        return f"index {', '.join(map(str, index))}" if len(index) else "its one value"
    column = given.columns[index[1]] if len(index) > 1 else given.name
    return f"row {given.index[index[0]]}" + (f" of column {column!r}" if column is not None else "")


def _noise(noise: Any, data: Floats) -> Floats:
    values = _complete("noise", noise)
    if len(bad := np.argwhere(values <= 0)):
        where = f" at {_place(noise, bad[0])}" if values.ndim else ""
        raise ValueError(f"noise must be above 0, not {values[*bad[0]]:g}{where}")
    try:
        return np.broadcast_to(values, data.shape).copy()
    except ValueError:
        raise ValueError(
            f"noise must be one number, or one for each datum in the shape {data.shape}, not {values.shape}"
        ) from None
