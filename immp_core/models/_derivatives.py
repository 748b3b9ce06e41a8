"""Turn a `SymbolicModel`'s formulas into the source of the four functions that RATTLE needs.

With M_z = L Lᵀ, the model with Lᵀξ, Lᵀs and M_z = I has the same motion, so that is the one written out.
The user's symbols are all replaced on the way: no name of theirs reaches the source.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from sympy.printing.pycode import PythonCodePrinter

from immp_core.kernels._physics import Shape
from immp_core.models._formulas import Formulas
from immp_core.models._generated import Source


class _Printer(PythonCodePrinter):
    """Prints every number as a full-precision float, and refuses functions that numba lacks."""

    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    _print_Rational = _print_Integer = _print_Half = _print_Zero = _print_Float

    def _print_Pow(self, power: Any, rational: bool = False) -> str:
        if power.exp.is_Integer:  # a few multiplications instead of a call to pow
            return f"(({self._print(power.base)})**({int(power.exp)}))"
        return str(super()._print_Pow(power, rational))

    def _print_Piecewise(self, pieces: Any) -> str:
        text = "math.nan"
        for value, condition in reversed(pieces.args):
            text = f"(({self._print(value)}) if ({self._print(condition)}) else {text})"
        return text

    def _print_Heaviside(self, step: Any) -> str:
        return str(self._print(step.rewrite(sympy.Piecewise)))

    def _print_DiracDelta(self, spike: Any) -> str:
        return "0.0"

    def _print_not_supported(self, expression: Any) -> str:
        raise NotImplementedError

    def _print(self, expression: Any, **options: Any) -> Any:
        try:
            return super()._print(expression, **options)
        except NotImplementedError:
            raise ValueError(
                f"the formulas or their derivatives need {type(expression).__name__}, which does not compile"
            ) from None


def _variables(array: str, count: int) -> list[sympy.Symbol]:
    return [sympy.Symbol(f"{array}[{i}]", real=True) for i in range(count)]


def _function(name: str, arguments: str, results: Mapping[str, Any], value: Any = 0) -> str:
    """Write a function that stores `results`, keyed by their left-hand sides, and returns `value`."""
    shared, expressions = sympy.cse(
        [*results.values(), sympy.S(value)], sympy.numbered_symbols("t", real=True)
    )
    sides = [*(f"{symbol} =" for symbol, _ in shared), *results, "return"]
    printer = _Printer({"fully_qualified_modules": True, "strict": True})
    texts = [printer.doprint(expression) for expression in [*(term for _, term in shared), *expressions]]
    return "\n    ".join([f"def {name}({arguments}):", *map("{} {}".format, sides, texts)]) + "\n"


def _sparsity(columns: list[list[int]], size: int) -> tuple[Shape, tuple[int, ...]]:
    """Find the narrowest storage for a Jacobian whose rows have entries in the given columns."""
    width = max(row[-1] - row[0] + 1 for row in columns)
    firsts = tuple(min(row[0], size - width) for row in columns)
    pairs = [(i, j) for i in range(len(columns)) for j in range(i + 1)]
    reach = max(i - j for i, j in pairs if not set(columns[i]).isdisjoint(columns[j]))
    padding = max(abs(firsts[i] - firsts[j]) for i, j in pairs if i - j <= reach)
    return Shape(size, len(columns), width, reach, padding), firsts


def _mix(matrix: Any, terms: list[Any]) -> list[Any]:
    return [
        sympy.Add(*(term if w == 1 else float(w) * term for w, term in zip(row, terms, strict=True) if w))
        for row in matrix
    ]


@functools.lru_cache(maxsize=32)
def write_source(formulas: Formulas, fast_mass: tuple[tuple[float, ...], ...]) -> Source:
    q, s = _variables("q", len(formulas.coordinates)), _variables("s", len(formulas.s))
    root = np.linalg.cholesky(fast_mass).T
    renamed = dict(
        zip(formulas.coordinates + formulas.s, q + _mix(np.triu(np.linalg.inv(root)), s), strict=True)
    )
    for symbol, expression in zip(formulas.s, formulas.xi, strict=True):
        if not expression.free_symbols:
            raise ValueError(f"the Jacobian of ξ is singular: fast[{symbol}] depends on no coordinate")
    xi = _mix(root, [expression.xreplace(renamed) for expression in formulas.xi])
    columns = [[k for k in range(len(q)) if q[k] in used] or [0] for used in (row.free_symbols for row in xi)]
    shape, firsts = _sparsity(columns, len(q))

    entries: dict[int, Any] = {}
    curvature: list[Any] = [sympy.S.Zero] * len(q)
    for i, row in enumerate(columns):
        for k in row:
            slot = shape.padding + i * (shape.width + shape.padding) - firsts[i] + k
            entries[slot] = xi[i].diff(q[k])
            for other in row:
                curvature[other] += entries[slot].diff(q[other]) * sympy.Symbol(
                    f"directions[{slot}]", real=True
                )

    def stored(array: str, values: Any, operator: str = "=") -> dict[str, Any]:
        return {f"{array}[{i}] {operator}": value for i, value in values}

    potential = formulas.potential.xreplace(renamed)
    gradients = stored("grad_q", enumerate(_gradient(potential, q))) | stored(
        "grad_s", enumerate(_gradient(potential, s))
    )
    observables = [expression.xreplace(renamed) for expression in formulas.observables]
    functions = [
        _function(
            "constraints",
            "q, xi, jacobian",
            stored("xi", enumerate(xi)) | stored("jacobian", entries.items()),
        ),
        _function("potential", "q, s, grad_q, grad_s", gradients, potential),
        _function("add_curvature", "q, directions, total", stored("total", enumerate(curvature), "+=")),
        _function("observe", "q, s, values", stored("values", enumerate(observables))),
    ]
    return Source("\n".join(functions), shape, firsts)


def _gradient(expression: Any, variables: list[sympy.Symbol]) -> list[Any]:
    """Differentiate term by term: in a sum over a chain, most terms lack most variables."""
    terms = [(term, term.free_symbols) for term in sympy.Add.make_args(expression)]
    return [sympy.Add(*(term.diff(x) for term, used in terms if x in used)) for x in variables]
