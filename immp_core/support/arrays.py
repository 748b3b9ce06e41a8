"""The types of arrays, and of a state that is made of them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Contiguous arrays that lead with the replica axis: "q" and "v", of shape (replicas, *model.shape), and
# whatever else the next step depends on. A checkpoint stores exactly these.
State = dict[str, Floats]


def choose(flags: Flags, flagged: State, other: State) -> State:
    """The replicas of `flagged` where `flags` is set, and those of `other` elsewhere."""
    return {name: np.where(flags, flagged[name].T, values.T).T.copy() for name, values in other.items()}
