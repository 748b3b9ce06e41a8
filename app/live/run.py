"""One page's simulation, with its recent history and the measurements beside it."""

import math
from collections import Counter

import immp_core as immp
from immp_core.support import Floats

from ..frames.buffers import History
from .acceptance import AcceptanceCurve, MeasuredCurve, MeasuredRate
from .histograms import HistogramEnsemble
from .journal import Journal
from .playable import Playable
from .scene import Scene

_ROWS_A_FRAME = 4
_HISTORY_ROWS = 720


def column_of(name: str) -> str:
    """Where a run's history keeps an observable, whose name may be one that it uses itself."""
    return f"{name}_" if name in ("time", "drift", "weight", "self") else name


class Run(Playable):
    series: tuple[str, ...] = ()
    copies: type[HistogramEnsemble] = HistogramEnsemble

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        chosen = scene.values.get("observable")
        self._histograms = (chosen,) if chosen else tuple(each.name for each in scene.entry.observables)
        self.local = not scene.entry.closed_forms
        names = "time", "drift", *self.series, *map(column_of, self._histograms)
        self.history = History(tuple(dict.fromkeys(names)), _HISTORY_ROWS)
        self.restart()

    @property
    def size(self) -> int:
        return math.prod(self.scene.model.shape)

    @property
    def speed(self) -> float:
        return self.scene["speed"]

    def script(self) -> str:
        return self.journal.script()

    def restart(self) -> None:
        scene = self.scene
        start = scene.values.get("start", "equilibrium")
        arguments = {**scene.dynamics, "seed": scene["seed"], "start": start}
        self.sim = immp.Simulation(scene.model, **arguments)
        self.journal = Journal(scene.model, arguments)
        self.shown = False
        self.measurements.drop("histograms")
        self.begin()

    def retune(self, scene: Scene) -> None:
        """Carry on under new settings; from the start again if the old ones wrecked the state."""
        previous, self.scene = self.scene, scene
        if scene.differs(previous, "seed", "start", "method"):
            self.restart()
        elif (scene.model, scene.dynamics) == (previous.model, previous.dynamics):
            self._adjust(previous)
            if scene is not previous and self.measurements.failures():
                self._start_measurements()
        elif self.failure or self._overheated():
            self.restart()
        else:
            self.sim.update(model=scene.model, **scene.dynamics)
            self.journal.update({"model": scene.model, **scene.dynamics})
            self.begin()

    def begin(self) -> None:
        """Start the statistics afresh from the present state."""
        # Tells plots that keep something between frames that the statistics have restarted.
        self.epoch = object()
        self.failure = None
        self.steps = 0
        self.rejections: Counter[str] = Counter()
        self._first_energy = self.sim.energy
        self._drift_origin = self.sim.energy_drift
        self.history.clear()
        self._prepare()
        self._start_measurements()
        self.measure_bounds()

    def _prepare(self) -> None:
        """Set up what else starts afresh with the statistics."""

    def _start_measurements(self) -> None:
        """Those that are under way with the same arguments carry on."""
        scene, model = self.scene, self.scene.model
        require, seed = self.measurements.require, scene["seed"]
        self.rate = require("rate", MeasuredRate, model, scene.nu_bar, scene.dt, scene.fixman, seed)
        self.sampled = require("histograms", self.copies, model, scene.dynamics, seed, self._histograms)
        if self.local:
            self._measure_curves()

    def _measure_curves(self) -> None:
        model, fixman = self.scene.model, self.scene.fixman
        self._curve = self.measurements.require("curve", MeasuredCurve, model, self.scene.nu_bar, fixman)
        self._verlet_curve = None
        if model.epsilon > 0:
            self._verlet_curve = self.measurements.require("verlet", MeasuredCurve, model, 0.0, "force")
        else:
            self.measurements.drop("verlet")

    def _adjust(self, previous: Scene) -> None:
        """Answer a change that leaves the dynamics as they were."""

    @property
    def curve(self) -> AcceptanceCurve | None:
        return self._curve.result

    @property
    def verlet_curve(self) -> AcceptanceCurve | None:
        return self._verlet_curve.result if self._verlet_curve else None

    @property
    def acceptance(self) -> float | None:
        """The best figure at hand for the acceptance rate at equilibrium."""
        return None if self.rate.result is None else float(self.rate.result.rate[0])

    def measure_bounds(self) -> None:
        if self.failure:
            return
        model, q = self.scene.model, self.sim.q if self.local else None
        self.bound = immp.cfl_bound(model, nu_bar=self.scene.nu_bar, q=q)
        self.verlet_bound = immp.cfl_bound(model, nu_bar=0.0, q=q) if model.epsilon > 0 else None
        # Heavy masses slow the fastest mode, and RESPA meets it only in its inner steps.
        self.bound *= math.sqrt(self.sim.mass_factor) * self.sim.substeps

    def review(self) -> dict[str, float | None]:
        self.measure_bounds()
        return {"dt": self.bound if self.bound < math.inf else None}

    def advance(self, steps: int, frames: int = 1) -> None:
        every = -(-steps // (frames * _ROWS_A_FRAME))
        trace, extra = self._take_steps(steps, every)
        self.steps += trace.steps
        self.journal.steps += trace.steps
        self.rejections.update(trace.rejections)
        if len(trace.time):
            drift = trace.energy_drift - self._drift_origin
            observed = {column_of(name): trace[name] for name in self._histograms}
            self.history.append(time=trace.time, drift=drift, **extra | observed)
        if trace.diverged:
            self.failure = self._cause(trace)

    def _overheated(self) -> bool:
        """Whether an unstable step has pumped in far more energy than any thermal fluctuation."""
        return self.sim.energy > 2 * abs(self._first_energy) + 3 * self.size + 30

    def _take_steps(self, steps: int, every: int) -> tuple[immp.Trace, dict[str, Floats]]:
        raise NotImplementedError

    def _cause(self, trace: immp.Trace) -> str:
        if self.sim.substeps > 1:
            return "the kicks fell in time with a fast vibration, or the inner steps were too long"
        return "δt was too long for the stiffest state that the system met"

    def caution(self) -> str:
        """A sentence on what else keeps the samples from being vouched for."""
        unknown = self.rate.failed and self.acceptance is None
        return "The acceptance rate could not be measured." if unknown else ""
