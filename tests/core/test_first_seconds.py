"""Before its kernel is compiled, the harmonic chain is stepped in NumPy along the same path."""

import os
import pickle
import subprocess
import sys

import numpy as np

SCRIPT = """
import immp_core as immp

def runs():
    for n, epsilon, settings in (
        (100, 1, {"nu_bar": 0.1, "dt": 0.07, "gamma_z": 0}),
        (7, 1e-3, {"nu_bar": 0.1, "dt": 0.3, "gamma": 1, "gamma_z": 3, "substeps": 2, "seed": 2**40}),
        (2, 1, {"nu_bar": 0, "dt": 0.3, "gamma": 0}),
        (33, 1, {"nu_bar": 0, "dt": 0.032, "metropolis": False, "start": "plucked"}),
    ):
        sim = immp.Simulation(immp.HarmonicChain(n, epsilon=epsilon), **settings)
        sim.run(9)
        sim.update(nu_bar=1.1 * sim.nu_bar)
        trace = sim.run(60, 5, keep_positions=True)
        counts = [trace.steps, trace.diverged, *trace.rejections.values()]
        yield counts, sim.q, sim.v, trace.positions, trace.energy, trace.energy_drift, trace["midpoint"]
"""
UNCOMPILED = """
import pickle, sys
from numba.core import event
from immp_core.compile import NotCompiledError, without_compiling

with event.install_recorder("numba:run_pass") as compiler, without_compiling():
    found = list(runs())
    try:
        immp.Simulation(immp.Ellipse())
    except NotCompiledError:
        pickle.dump((found, len(compiler.buffer)), sys.stdout.buffer)
"""


def test_the_path_is_the_kernels_and_nothing_is_compiled(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    result = subprocess.run(
        [sys.executable, "-c", SCRIPT + UNCOMPILED], capture_output=True, env=environment, check=True
    )
    found, passes = pickle.loads(result.stdout)
    exec(SCRIPT, names := {})
    assert passes == 0
    assert [run[0][1] for run in found] == [False, False, False, True], "only the last blows up"
    assert all(run[0][2] > 0 for run in found[:2]), "rejections are on the path"
    for ours, compiled in zip(found, names["runs"](), strict=True):
        for one, other in zip(ours, compiled, strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-9, atol=1e-9)
