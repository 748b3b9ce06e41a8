"""A live model with curved constraints."""

import numpy as np

import immp_core as immp
from immp_core.support import Floats

from .run import Run

# The gain is quoted at the acceptance that the paper's tuning recipe aims for.
GAIN_ACCEPTANCE = 0.9
_FAILURES = {"newton": "Newton’s method found no point on the constraint after so long a step"}


class GeometryRun(Run):
    series = ("s", "x", "y", "weight")

    @property
    def usable_steps(self) -> tuple[float | None, float | None]:
        """The δt that is accepted nine times in ten, with the present penalty and with none."""
        ours, verlet = (
            curve.step_at(GAIN_ACCEPTANCE) if curve else None for curve in (self.curve, self.verlet_curve)
        )
        return ours, verlet

    def _take_steps(self, steps: int, every: int) -> tuple[immp.Trace, dict[str, Floats]]:
        is_particle = len(self.scene.model.shape) == 1
        trace = self.sim.run(steps, every=every, keep_positions=is_particle)
        series = {"s": trace["s"]}
        if self.scene.fixman == "reweight":
            series["weight"] = trace.weights
        if trace.positions is not None:
            series["x"], series["y"] = np.transpose(trace.positions)
        return trace, series

    def _cause(self, trace: immp.Trace) -> str:
        causes = (
            _FAILURES[cause] for cause, count in trace.rejections.items() if count and cause in _FAILURES
        )
        return next(causes, super()._cause(trace))
