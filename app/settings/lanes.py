"""The Race screen's tuned settings, which `python -m benchmarks.race --store` writes to assets/race.json."""

import json
from collections.abc import Mapping
from functools import cache
from typing import Any

from immp_core.racing import ENTRANTS

from ..support.assets import read

FORMAT = "immp-race 1"
#: The model that the Race screen opens with.
FIRST_RACED = "alkane"
#: The settings that take over a lane, each with its lane and its argument of `Simulation`.
LANE_SETTINGS = {
    f"{lane}_{argument}": (lane, argument)
    for lane, entrant in ENTRANTS.items()
    for argument in (entrant.own, "dt")
    if argument
}


@cache
def stored_race(model: str) -> Mapping[str, Any]:
    """Its "budget" of force evaluations, its "lanes", and "quantiles" if the model has no exact law."""
    return json.loads(read("race.json")).get(model, {"lanes": {}})


def lanes_of(model: str) -> tuple[str, ...]:
    return tuple(stored_race(model)["lanes"])


def lane_arguments(lane: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """For `Simulation`: the tuned ones, but for those that `values` take over."""
    tuned = dict(stored_race(values["model"])["lanes"][lane])
    del tuned["samples_per_force"]
    given = {argument: values.get(name) for name, (of, argument) in LANE_SETTINGS.items() if of == lane}
    arguments = {**ENTRANTS[lane].fixed, **tuned, **{key: x for key, x in given.items() if x is not None}}
    if "mass_factor" in tuned:
        # The friction is slowed with the masses, so that it stays the best one.
        arguments["gamma"] *= (tuned["mass_factor"] / arguments["mass_factor"]) ** 0.5
    return arguments
