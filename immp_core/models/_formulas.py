"""The formulas of a `SymbolicModel`, checked. Text is never parsed: only SymPy objects and numbers pass."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from immp_core import _checks
from immp_core._arrays import Floats

MOST_COORDINATES = 300
_RESERVED_NAMES = ("s", "weight", "time", "energy_error", "energy_drift", "positions")


class Formulas(NamedTuple):
    coordinates: tuple[sympy.Symbol, ...]
    s: tuple[sympy.Symbol, ...]
    xi: tuple[sympy.Expr, ...]
    potential: sympy.Expr
    names: tuple[str, ...]  # of the observables
    observables: tuple[sympy.Expr, ...]


def check_formulas(coordinates: Any, fast: Any, potential: Any, observables: Any) -> Formulas:
    q = _symbols("coordinates", coordinates)
    if not isinstance(fast, Mapping):
        raise TypeError(
            f"fast must map each symbol s to its ξ(q), as in {{s: x**2 + y**2 - 1}}, not {fast!r}"
        )
    s = _symbols("fast", fast.keys())
    if shared := set(q) & set(s):
        raise ValueError(f"{_listed(shared)} cannot be both in coordinates and a key of fast")
    xi = tuple(_expression(f"fast[{symbol}]", fast[symbol], q, "coordinates") for symbol in s)
    both = "coordinates or the keys of fast"
    energy = _expression("energy", potential, q + s, both)
    if unused := set(s) - energy.free_symbols:
        raise ValueError(f"energy must depend on every key of fast, but lacks {_listed(unused)}")
    if observables is None:
        observables = {symbol.name: symbol for symbol in q if symbol.name not in _RESERVED_NAMES}
    if not isinstance(observables, Mapping) or not all(isinstance(name, str) for name in observables):
        raise TypeError(f"record must map names to expressions, not {observables!r}")
    if reserved := set(observables) & set(_RESERVED_NAMES):
        raise ValueError(f"record cannot use the name {_listed(reserved)}: a trace has its own use for that")
    values = [_expression(f"record[{name!r}]", value, q + s, both) for name, value in observables.items()]
    return Formulas(q, s, xi, energy, (*observables, "s"), (*values, s[0]))


def check_masses(masses: Any, count: int) -> tuple[float, ...]:
    values = _numbers("masses", masses)
    if values.shape not in ((), (count,)) or (values <= 0).any():
        raise ValueError(f"masses must be one positive number, or one for each of the {count} coordinates")
    return tuple(np.broadcast_to(values, count).tolist())


def check_fast_mass(fast_mass: Any, count: int) -> tuple[tuple[float, ...], ...]:
    """Return M_z as a matrix, given a number, a diagonal or a matrix."""
    matrix = _numbers("fast_mass", fast_mass)
    if matrix.shape in ((), (count,)):
        matrix = matrix * np.eye(count)
    if matrix.shape != (count, count):
        raise ValueError(
            f"fast_mass must be a number or have shape ({count},) or ({count}, {count}), not {matrix.shape}"
        )
    if np.abs(matrix - matrix.T).max() > 1e-12 * np.abs(matrix).max() or np.linalg.eigvalsh(matrix)[0] <= 0:
        raise ValueError("fast_mass must be symmetric and positive definite")
    return tuple(map(tuple, matrix.tolist()))


def check_start(start: Any, count: int) -> tuple[float, ...]:
    return tuple(_checks.array("start", _numbers("start", start), (count,)).tolist())


def _numbers(name: str, value: Any) -> Floats:
    """Read an array whose entries may be SymPy numbers. A SymPy column counts as a vector."""
    if isinstance(value, sympy.MatrixBase):
        value = list(value) if value.cols == 1 else value.tolist()
    entries = np.array(value, dtype=object)
    for index, entry in np.ndenumerate(entries):
        if isinstance(entry, sympy.Expr):
            if not (entry.is_number and entry.is_real):
                raise ValueError(f"{name} must hold real numbers, not {entry}")
            entries[index] = float(entry)
    return _checks.array(name, entries.tolist())


def _symbols(name: str, given: Any) -> tuple[sympy.Symbol, ...]:
    if isinstance(given, sympy.Symbol):
        return (given,)
    ordered = isinstance(given, Iterable | sympy.MatrixBase) and not isinstance(given, set | frozenset)
    symbols = tuple(given) if ordered else (given,)
    if not all(isinstance(symbol, sympy.Symbol) for symbol in symbols):
        raise TypeError(
            f"{name} must list SymPy symbols in order, as sympy.symbols('x y') does, not {given!r}"
        )
    if not 1 <= len(symbols) <= MOST_COORDINATES:
        raise ValueError(f"{name} must have from 1 to {MOST_COORDINATES} symbols, not {len(symbols)}")
    if repeated := {symbol for symbol in symbols if symbols.count(symbol) > 1}:
        raise ValueError(f"{name} repeats {_listed(repeated)}")
    return symbols


def _expression(name: str, value: Any, allowed: tuple[sympy.Symbol, ...], source: str) -> sympy.Expr:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        value = sympy.Float(float(value))
    if not isinstance(value, sympy.Expr) or value.is_Matrix:
        raise TypeError(f"{name} must be a scalar SymPy expression, not {value!r}")
    value = value.doit()
    if stray := value.free_symbols - set(allowed):
        twins = {str(symbol) for symbol in stray} & {symbol.name for symbol in allowed}
        hint = (
            "the same name with other assumptions is another symbol"
            if twins
            else "give it a value with .subs()"
        )
        raise ValueError(f"{name} has the stray symbol {_listed(stray)}, which is not among {source}: {hint}")
    if undefined := value.atoms(AppliedUndef):
        raise ValueError(f"{name} has the undefined function {_listed(undefined)}")
    if value.has(sympy.I, sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise ValueError(f"{name} must be real and finite, not {value}")
    return value


def _listed(items: Iterable[object]) -> str:
    return ", ".join(sorted(map(str, items)))
