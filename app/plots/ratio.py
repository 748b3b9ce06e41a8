"""The histogram divided by the exact law, where a small bias is plain to see."""

import numpy as np

from ..frames.frame import Frame
from ..live.run import Run
from ..support.numbers import percent
from ..support.palette import IMMP, THEORY, UNSTABLE
from .base import Key, Plot

_LEAST_REACH = 0.12
# Bins that hold less than this share of the peak are too rarely visited to show anything.
_RAREST = 0.004


class Ratio(Plot[Run]):
    key = "ratio"
    measurements = ("histograms",)
    title = "Ratio to the exact law"
    formula = r"$V_\text{Fix} = \ln\det A \,/\, 2\beta$"
    about = (
        "The penalty’s mass depends on the shape, and heavy shapes are visited too often. The Fixman term "
        "is the potential that cancels this, so with the Metropolis test and a finite penalty the dots lie "
        r"on 1. Turn it off and they move to the dashed curve, $\sqrt{\det A}$ normalised. Bars are two "
        "standard errors."
    )
    legend = (
        Key("IMMP", IMMP, "dot"),
        Key("exact", THEORY),
        Key("predicted without Fixman", UNSTABLE, "dashed"),
    )

    def __init__(self, observable: str, label: str) -> None:
        self._observable = observable
        plot = self._figure(label, "sampled / exact")
        plot.hspan([1.0], color=THEORY, line_width=2)
        self._add(plot.line, "without-fixman", "x", "ratio", color=UNSTABLE, line_width=2, line_dash="dashed")
        source = self._source("", "x", "ratio", "low", "high")
        plot.segment("x", "low", "x", "high", source=source, color=IMMP, alpha=0.6, line_width=1.5)
        plot.scatter("x", "ratio", source=source, color=IMMP, size=6)

    def draw(self, run: Run, frame: Frame) -> None:
        found = run.sampled.histograms.get(self._observable)
        if found is None or found.exact is None:
            self._clear(frame, "", "without-fixman")
            self._say(
                frame, "Starting the copies…" if found is None else "No exact law is known for this system."
            )
            return
        exact = np.where(found.exact.binned > _RAREST * found.exact.binned.max(), found.exact.binned, np.nan)
        ratio, bar = found.density / exact, 2 * found.error / exact
        self._fill(frame, "", x=found.centres, ratio=ratio, low=ratio - bar, high=ratio + bar)
        predicted = (
            found.without_fixman.binned / exact if found.without_fixman else np.full_like(exact, np.nan)
        )
        self._fill(frame, "without-fixman", x=found.centres, ratio=predicted)
        effect = float(np.nanmax(np.abs(predicted - 1))) if found.without_fixman else 0.0
        reach = max(_LEAST_REACH, 1.6 * effect)
        self._show(frame, "x", found.edges[0], found.edges[-1])
        self._show(frame, "y", max(0, 1 - reach), 1 + reach)
        if found.without_fixman is None:
            self._say(frame, "The law without the Fixman term is not known for this system.")
        elif effect < 0.002:
            self._say(frame, "With so little penalty the Fixman term changes this law by under 0.2 %.")
        else:
            verb = "is" if run.scene.fixman == "none" else "would be"
            cause = "Rigid, and without" if run.scene.nu_bar == np.inf else "Without"
            self._say(frame, f"{cause} the Fixman term the law {verb} off by up to {percent(effect)}.")
