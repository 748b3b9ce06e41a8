"""What was stored with the first release opens, whole. Its own code wrote these samples."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import immp_core as immp

DATA = Path(__file__).parent / "data"


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads((DATA / "models-and-traces-v1.pickle").read_bytes())


def test_pickled_models(pickled):
    assert pickled["models"] == [
        immp.HarmonicChain(5, 0.1),
        immp.DoubleWellChain(6),
        immp.Ellipse(pinch=1, epsilon=0),
        immp.BeadChain(4, 2),
        immp.Alkane(5),
    ]
    for model in pickled["models"]:
        assert immp.Simulation(model, dt=1e-3).run(10).acceptance_rate > 0


def test_pickled_traces(pickled):
    chain, weighted = pickled["traces"]
    np.testing.assert_allclose(chain["length"], [0.00740580012, 0.00605836579, 0.00437663435])
    assert (chain.positions.shape, chain.steps, chain.energy) == ((3, 5), 6, None)
    assert not chain.to_xarray().sample_stats["diverging"].any()
    np.testing.assert_allclose(weighted.weights[:, 0], [1.03677883634, 1.01899277943])
    assert sum(weighted.rejections.values()) == round(8 * (1 - weighted.acceptance_rate))


def test_a_curved_checkpoint_goes_on_as_it_would_have():
    sim = immp.Simulation.load(DATA / "ellipse-checkpoint-v1.immp")
    assert (sim.model, sim.fixman, sim.steps) == (immp.Ellipse(pinch=1, epsilon=0), "reweight", 20)
    sim.run(10)
    np.testing.assert_allclose(sim.q, [-1.99361552072, -0.07983914379], atol=1e-9)
