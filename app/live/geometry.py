"""A live model with curved constraints."""

import numpy as np

import immp_core as immp
from immp_core.support import Floats

from .run import Run


class GeometryRun(Run):
    series = ("s", "x", "y", "weight")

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
        if trace.rejections.get("newton"):
            return "Newton’s method found no point on the constraint after so long a step"
        return super()._cause(trace)
