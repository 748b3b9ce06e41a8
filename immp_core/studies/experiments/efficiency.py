"""Beyond the paper: the effective samples that the penalty buys."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from immp_core.studies.estimates import Estimate, above, below, noted, points
from immp_core.studies.parameter import Parameter, particles
from immp_core.studies.parts import Part, seed_for
from immp_core.studies.result import Chart, Finding
from immp_core.studies.sampling_trial import CHAINS, SPAN, seconds, trial
from immp_core.studies.study import Conclusion, Gathered, Given, Study

_MIXED = 1.1
_UNKNOWN = Estimate(math.nan, math.nan)


class _System(NamedTuple):
    title: str
    parameter: str
    #: Pairs of an acceptance rate and a friction, with the likeliest to be best first.
    settings: tuple[tuple[float, float], ...]
    unit: str = ""


_SYSTEMS = {
    "harmonic": _System(
        "Harmonic chain",
        "harmonic_nu_bars",
        ((0.8, 2), (0.8, 0.5), (0.55, 2), (0.93, 2), (0.55, 0.5), (0.93, 0.5)),
    ),
    "double-well": _System(
        "Double-well chain",
        "double_well_nu_bars",
        ((0.97, 0.3), (0.97, 1), (0.97, 0.1), (0.9, 0.3), (0.9, 1), (0.9, 0.1)),
    ),
    "butane": _System(
        "Butane",
        "butane_nu_bars",
        ((0.7, 2), (0.88, 2), (0.5, 2), (0.7, 0.7), (0.88, 0.7), (0.7, 6)),
        " (ps)",
    ),
}


class _Trial(NamedTuple):
    per_force: Estimate
    per_second: Estimate
    r_hat: float

    @property
    def mixed(self) -> bool:
        return self.r_hat < _MIXED


def _plan(given: Given) -> Iterator[Part]:
    for name, system in _SYSTEMS.items():
        model = {"name": name} if name == "butane" else {"name": name, "n": given.n}
        for nu_bar in (0.0, *getattr(given, system.parameter)):
            # Slow samplers run longer, and are read less often.
            every = {"butane": 3, "double-well": round(1 + 30 * nu_bar), "harmonic": round(1 + nu_bar)}[name]
            for rate, gamma in system.settings[: given.trials]:
                key, cost = (name, nu_bar, rate, gamma), seconds(model, nu_bar, given.rows * every)
                run = {"rows": given.rows, "every": every, "seed": seed_for(given.seed, key)}
                yield Part(key, cost, trial, model=model, nu_bar=nu_bar, rate=rate, gamma=gamma, **run)


def _best(given: Given, data: Gathered, name: str, nu_bar: float) -> _Trial:
    """Runs that have not mixed overstate their worth, so they count only where there are no others."""
    found = [data[name, nu_bar, *setting] for setting in _SYSTEMS[name].settings[: given.trials]]
    trials = [_Trial(Estimate(*f["per_force"]), Estimate(*f["per_second"]), f["r_hat"][0]) for f in found]
    return max(trials, key=lambda one: (one.mixed, one.per_force.value))


def _findings(title: str, verlet: _Trial, trials: dict[float, _Trial]) -> list[Finding]:
    mixed = {nu_bar: one for nu_bar, one in trials.items() if one.mixed}
    if len(mixed) < 2 or not verlet.mixed:
        return [above(f"{title}: gain (too few runs have mixed: lengthen them)", _UNKNOWN, 1)]
    nu_bar = max(mixed, key=lambda penalty: mixed[penalty].per_force.value)
    best, (before, last) = mixed[nu_bar], list(mixed)[-2:]
    where = f"{title}, at the best ν̄ = {nu_bar:g}"
    growth = mixed[last].per_force.over(mixed[before].per_force)
    return [
        above(f"{where}: gain for each force evaluation", best.per_force.over(verlet.per_force), 1),
        above(f"{where}: gain for each second", best.per_second.over(verlet.per_second), 1, kind="context"),
        below(f"{title}: samples for each force at ν̄ = {last:g}, over those at {before:g}", growth, 1.5),
        noted(
            f"{title}: the larger R-hat, of Verlet and the best ν̄", Estimate(max(best.r_hat, verlet.r_hat))
        ),
    ]


def _chart(system: _System, verlet: _Trial, trials: dict[float, _Trial], field: str, per: str) -> Chart:
    curves = []
    for mixed, label in ((True, "IMMP"), (False, "IMMP, not mixed: too high")):
        if chosen := {nu_bar: getattr(one, field) for nu_bar, one in trials.items() if one.mixed == mixed}:
            curves.append(points(label, "immp", list(chosen), list(chosen.values())))
    label = "Verlet at its best" if verlet.mixed else "Verlet, not mixed: too high"
    curves.append(points(label, "verlet", (min(trials), max(trials)), [getattr(verlet, field)] * 2))
    labels = f"{system.title}, for each {per}", f"penalty ν̄{system.unit}", "effective samples"
    return Chart(*labels, tuple(curves), True, True, timed=field == "per_second")


def _conclude(given: Given, data: Gathered) -> Conclusion:
    charts, findings, tried = [], [], []
    for name, system in _SYSTEMS.items():
        verlet = _best(given, data, name, 0.0)
        trials = {nu_bar: _best(given, data, name, nu_bar) for nu_bar in getattr(given, system.parameter)}
        charts.append(_chart(system, verlet, trials, "per_force", "force evaluation"))
        charts.append(_chart(system, verlet, trials, "per_second", "second"))
        findings += _findings(system.title, verlet, trials)
        tried.append(f"{system.title.lower()} {', '.join(map(str, system.settings[: given.trials]))}")
    protocol = (
        f"The slow observables are the length of chains of N = {given.n}, and the cosine of butane's "
        f"dihedral, read {given.rows:,} times in each of {CHAINS} runs from equilibrium. So that rejections "
        f"do not cripple Verlet, a proposal is as many leapfrog steps as cover a time of {SPAN:g}, with one "
        "Metropolis test. Every sampler, Verlet too, is shown at its best step and friction, which flatters "
        f"all alike. The pairs of acceptance rate and γ = γ_z tried are: {'; '.join(tried)}. ESS (of the "
        f"mean) and R-hat are ArviZ's; runs have mixed if R-hat is below {_MIXED}. Errors are by jackknife. "
        "More penalty has stopped paying when the last rise in ν̄ gains less than a factor 1.5. Seconds are "
        "this machine's CPU time, and decide nothing in the verdict. On the chains they flatter the "
        "penalty: ν̄ = 0 runs the same solves, and a bare Verlet step would cost about a third as much. "
        "Every test here is our own choice."
    )
    return Conclusion(protocol, charts, findings)


def _ladder(name: str, label: str, quick: tuple[float, ...], more: tuple[float, ...]) -> Parameter:
    return Parameter(name, label, quick, tuple(sorted(quick + more)), 1e-3, 30, fewest=2)


efficiency = Study(
    "efficiency",
    "What the penalty buys",
    "The penalty gives more effective samples of a slow observable for each force evaluation than Verlet at "
    "its best step, up to a point past which more penalty does not pay.",
    "The paper measures gains in the step alone, and calls the savings arbitrarily large. It has no "
    "such experiment.",
    (
        particles(40, 100),
        _ladder("harmonic_nu_bars", "Harmonic chain's ν̄", (0.03, 0.1, 0.3, 1.0, 3.0, 10.0), (0.01,)),
        _ladder("double_well_nu_bars", "Double well's ν̄", (0.03, 0.1, 0.3, 1.0), (0.01,)),
        _ladder("butane_nu_bars", "Butane's ν̄ (ps)", (0.03, 0.1, 0.3), (0.01, 1.0)),
        Parameter("trials", "Steps and frictions tried", 2, 4, 1, 6, whole=True),
        Parameter("rows", "Readings in a run", 1500, 6000, 100, 100_000, whole=True),
    ),
    _plan,
    _conclude,
)
