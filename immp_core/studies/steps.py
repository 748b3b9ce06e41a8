"""Parts that measure a critical step."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from immp_core.analysis.critical_step import StepFinder, check_samples
from immp_core.models.base import Model
from immp_core.models.chains.double_well import DoubleWellChain
from immp_core.models.chains.harmonic import HarmonicChain
from immp_core.models.curved.alkane import Alkane
from immp_core.models.curved.ellipse import Ellipse
from immp_core.studies.chains import DRAW_COST
from immp_core.studies.estimates import Estimate
from immp_core.studies.parts import Arrays, Part, blocks, seed_for

MODELS: dict[str, Any] = {
    "harmonic": HarmonicChain,
    "double-well": DoubleWellChain,
    "ellipse": Ellipse,
    "butane": Alkane,
}
_COORDINATES_IN_A_PART = 2**21


def build(model: dict[str, Any]) -> Model:
    """The model that a part's arguments describe, by its "name" and its own arguments."""
    arguments = dict(model)
    return MODELS[arguments.pop("name")](**arguments)


def batches(count: int, n: int) -> list[tuple[int, int]]:
    """Equal blocks, of at least `count` states in all, that fit in memory."""
    parts = len(list(blocks(count, max(_COORDINATES_IN_A_PART // n, 64))))
    return [(index, -(-count // parts)) for index in range(parts)]


def critical_steps(
    key: Hashable, model: dict[str, Any], nu_bar: float, acceptance: float, samples: int, seed: int
) -> list[Part]:
    n = model.get("n", 30)
    arguments = {"model": model, "nu_bar": nu_bar, "acceptance": acceptance}
    return [
        Part(
            key,
            1.5 * size * n * DRAW_COST,
            measure,
            samples=size,
            seed=seed_for(seed, key, index),
            **arguments,
        )
        for index, size in batches(samples, n)
    ]


def measure(model: dict[str, Any], nu_bar: float, acceptance: float, samples: int, seed: int) -> Arrays:
    built = build(model)
    return {
        "step": np.array([StepFinder(built, check_samples(built, samples), seed).find(nu_bar, acceptance)])
    }


def step_of(arrays: Arrays) -> Estimate:
    """The mean of the steps that some parts found."""
    steps, errors = arrays["step"].T
    return Estimate(float(steps.mean()), float(np.linalg.norm(errors) / len(errors)))
