import numpy as np
import pytest

import immp_core as immp
from immp_core.support import checks

MODEL = immp.HarmonicChain(4)


def simulation(**arguments):
    return immp.Simulation(**{"model": MODEL} | arguments)


def run(**arguments):
    return simulation().run(**{"steps": 1} | arguments)


def ensemble(**arguments):
    return immp.run_ensemble(**{"model": MODEL, "replicas": 2, "steps": 1} | arguments)


def frequencies(**arguments):
    return immp.frequencies(**{"model": MODEL} | arguments)


def expected(**arguments):
    return immp.expected_acceptance(**{"model": MODEL} | arguments)


def measured(**arguments):
    return immp.measure_acceptance(**{"model": MODEL} | arguments)


def twin(**arguments):
    return immp.VerletTwin(**{"simulation": simulation()} | arguments)


# The call, the argument, values out of range, and values of a wrong type.
CASES = [
    (immp.HarmonicChain, "n", [1, 10**6 + 1], [2.5, "3", True]),
    (immp.HarmonicChain, "epsilon", [0, 9e-7, np.nan, np.inf], [None, "1"]),
    (immp.DoubleWellChain, "beta", [0, -1, 10**400], [1j]),
    (immp.DoubleWellChain, "confinement", [-1, 1e-300], [[1]]),
    (simulation, "model", [], ["harmonic", immp.HarmonicChain]),
    (simulation, "nu_bar", [-1, np.nan, np.inf, 1e15], ["0.1", None]),
    (simulation, "dt", [0, np.inf], [True]),
    (simulation, "gamma", [-1], [None]),
    (simulation, "gamma_z", [-1], ["0"]),
    (simulation, "metropolis", [], ["no", None]),
    (simulation, "fixman", ["Force"], [True]),
    (simulation, "seed", [-1, 2**63], [1.5]),
    (simulation, "start", ["hot"], [0]),
    (simulation, "substeps", [0], [1.0]),
    (
        simulation,
        "q",
        [[1, 2], [0, 0, 0, np.nan], [[1], [2, 3]], [0, 0, 0, 1e200], np.zeros((1, 4))],
        ["abcd"],
    ),
    (simulation, "v", [0, [0, 0, 0, np.inf]], [[1j] * 4]),
    (simulation, "s", [[0, 0, 0]], []),
    (run, "steps", [-1, 2**60], [1e3]),
    (run, "every", [0], [None]),
    (run, "keep_positions", [], [1]),
    (ensemble, "replicas", [0, 2**31], [2.0]),
    (ensemble, "threads", [0], ["2"]),
    (ensemble, "q", [np.zeros((3, 4))], []),
    (ensemble, "progress", [], ["yes"]),
    (ensemble, "cancel", [], [True]),
    (frequencies, "nu_bar", [-1, np.inf], [[0.1, 0.2]]),
    (frequencies, "modes", [[4], [-5]], [[0.5], [[1]]]),
    (frequencies, "q", [[0]], []),
    (expected, "model", [], [immp.DoubleWellChain()]),
    (expected, "dt", [[0.1, 0], [np.nan]], ["x"]),
    (expected, "nu_bar", [[-1, 0], np.inf], []),
    (expected, "method", ["normal"], []),
    (measured, "samples", [1], [10.0]),
    (measured, "fixman", ["off"], []),
    (twin, "substeps", [0], [2.5]),
    (twin, "simulation", [], [MODEL]),
    (immp.mode_energies, "simulation", [], [MODEL]),
    (MODEL.draw, "count", [0], [1.0]),
    (MODEL.potential, "q", [[1, 2, 3], 1.0], []),
]


@pytest.mark.parametrize(("call", "name", "out_of_range", "wrong_type"), CASES)
def test_a_bad_argument_is_named(call, name, out_of_range, wrong_type):
    for error, values in (ValueError, out_of_range), (TypeError, wrong_type):
        for value in values:
            with pytest.raises(error, match=rf"\b{name}\b"):
                call(**{name: value})


def test_the_range_is_stated():
    with pytest.raises(ValueError, match="n must be an integer from 2 to 1,000,000, not 1"):
        immp.HarmonicChain(1)
    with pytest.raises(ValueError, match=r"dt must be in \(0, 1e\+12\], not 0"):
        simulation(dt=0)


def test_a_trace_too_large_for_memory_is_refused_beforehand():
    sim = immp.Simulation(immp.HarmonicChain(10_000))
    with pytest.raises(ValueError, match=r"GB of memory.*`every`.*keep_positions"):
        sim.run(10**9, keep_positions=True)
    assert sim.steps == 0


def test_a_containers_memory_limit_counts(tmp_path, monkeypatch):
    limit = tmp_path / "memory.max"
    monkeypatch.setattr(checks, "_CONTAINER_LIMIT", limit)
    limit.write_text("max\n")
    checks.memory("this", 10**8, "")
    limit.write_text("100000000\n")
    with pytest.raises(ValueError, match=r"0\.1 GB is free"):
        run(steps=10**7)


def test_bonds_too_stiff_for_float64_are_refused():
    with pytest.raises(ValueError, match=r"epsilon must be in \[0.0001, 1000\].*float64"):
        immp.HarmonicChain(10**6, epsilon=1e-6, beta=1e8)


def test_what_the_double_well_needs():
    with pytest.raises(ValueError, match="q is needed"):
        immp.cfl_bound(immp.DoubleWellChain())
    with pytest.raises(ValueError, match="modes must choose at most"):
        immp.frequencies(immp.DoubleWellChain(10**5), q=np.zeros(10**5))
    free = immp.DoubleWellChain(confinement=0)
    with pytest.raises(ValueError, match="no equilibrium"):
        immp.Simulation(free)
    assert immp.Simulation(free, dt=0.001, start="cold").run(5).steps == 5


def test_grids_must_broadcast():
    with pytest.raises(ValueError, match="must broadcast"):
        expected(nu_bar=[0, 1], dt=[1, 2, 3])
