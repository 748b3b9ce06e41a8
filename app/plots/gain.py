"""The acceptance curves of a curved model, with the gain in step marked between them."""

from ..frames.frame import Frame
from ..live.geometry import GAIN_ACCEPTANCE, GeometryRun
from ..support.numbers import percent, readable
from ..support.palette import NEUTRAL
from .acceptance import AcceptancePlot
from .base import Key


class Gain(AcceptancePlot[GeometryRun]):
    title = "Acceptance and gain"

    def __init__(self, dt_label: str) -> None:
        super().__init__(exact=False, dt_label=dt_label)
        self.about += " The gain compares the steps at which each method accepts nine in ten."
        self.legend += (Key("gain", NEUTRAL, "band"),)
        source = self._source("gain", "dt", "rate")
        self._plot.line("dt", "rate", source=source, color=NEUTRAL, line_width=5, alpha=0.6, level="underlay")

    def draw(self, run: GeometryRun, frame: Frame) -> None:
        super().draw(run, frame)
        steps = [step for step in run.usable_steps if step]
        self._fill(frame, "gain", dt=steps, rate=[GAIN_ACCEPTANCE] * len(steps))

    def _readout(self, run: GeometryRun) -> str:
        ours, verlet = run.usable_steps
        measured = f"{self._measured(run)}."
        if ours and verlet:
            gain = f"{readable(ours / verlet, 2)} times Verlet’s step"
        elif ours and run.scene["epsilon"] == 0:
            gain = "Verlet has no step at ε = 0"
        else:
            return measured
        return f"{measured} {percent(GAIN_ACCEPTANCE)} at δt = {readable(ours, 2)}: {gain}."
