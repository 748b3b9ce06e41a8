"""The histogram divided by the exact law, where a small bias is plain to see."""

import numpy as np

from ..catalog import Observable
from ..frames.frame import Frame
from ..live.run import Run
from ..support.numbers import percent
from ..support.palette import THEORY, UNSTABLE
from .base import Key, Plot

_LEAST_REACH = 0.12


class Ratio(Plot[Run]):
    key = "ratio"
    measurements = ("histograms",)
    title = "Ratio to the exact law"
    formula = r"$V_\text{Fix} = \ln\det A \,/\, 2\beta$"
    about = (
        "The penalty’s mass depends on the shape, and heavy shapes are visited too often. The Fixman term "
        "is the potential that cancels this, so with the Metropolis test and a finite penalty the dots lie "
        r"on 1. Turn it off and they move to the dashed curve, $\sqrt{\det A}$ normalised. Each dot pools "
        "several bins, and its bar is two standard errors."
    )

    def __init__(self, method: Key, observable: Observable) -> None:
        self._observable = observable
        self.legend = (
            Key(method.label, method.color, "dot"),
            Key("exact", THEORY),
            Key("predicted without Fixman", UNSTABLE, "dashed"),
        )
        plot = self._figure(observable.pooled_label or observable.label, "sampled / exact")
        plot.hspan([1.0], color=THEORY, line_width=2)
        self._add(plot.line, "without-fixman", "x", "ratio", color=UNSTABLE, line_width=2, line_dash="dashed")
        source = self._source("", "x", "ratio", "low", "high")
        plot.segment("x", "low", "x", "high", source=source, color=method.color, alpha=0.6, line_width=1.5)
        plot.scatter("x", "ratio", source=source, color=method.color, size=8)

    def draw(self, run: Run, frame: Frame) -> None:
        found = run.sampled.histograms.get(self._observable.name)
        if found is None or found.exact is None:
            self._clear(frame, "", "without-fixman")
            self._say(
                frame, "Starting the copies…" if found is None else "No exact law is known for this system."
            )
            return
        x, pooled = found.pools.centres, found.pools
        exact = pooled.of(found.exact.binned)
        ratio, bar = pooled.of(found.density) / exact, 2 * found.pooled_error / exact
        self._fill(frame, "", x=x, ratio=ratio, low=ratio - bar, high=ratio + bar)
        predicted = pooled.of(found.without_fixman.binned) / exact if found.without_fixman else x * np.nan
        self._fill(frame, "without-fixman", x=x, ratio=predicted)
        effect = float(np.abs(predicted - 1).max()) if found.without_fixman else 0.0
        reach = max(_LEAST_REACH, 1.6 * effect)
        self._show(frame, "x", *pooled.ends)
        self._show(frame, "y", max(0, 1 - reach), 1 + reach)
        if found.without_fixman is None:
            self._say(frame, "The law without the Fixman term is not known for this system.")
        elif effect < 0.002:
            self._say(frame, "With so little penalty the Fixman term changes this law by under 0.2 %.")
        else:
            verb = "is" if run.scene.fixman == "none" else "would be"
            cause = "Rigid, and without" if run.scene.nu_bar == np.inf else "Without"
            self._say(frame, f"{cause} the Fixman term the law {verb} off by up to {percent(effect)}.")
