"""The numbers that define a rival's step. Its energy error is the change in H less the heat from friction."""

from typing import NamedTuple


class Step(NamedTuple):
    dt: float
    inner: int  # RESPA's Verlet steps under the stiff force; 0 for BAOAB
    # Friction is the exact Ornstein–Uhlenbeck step, v ← keep·v + heat·M^(−½) R.
    keep: float
    heat: float
