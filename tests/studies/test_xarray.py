import arviz_stats
import numpy as np

import immp_core as immp


def test_arviz_reads_an_ensemble():
    trace = immp.run_ensemble(immp.HarmonicChain(n=8), 8, 4000, 10, gamma=1, keep_positions=True)
    tree = trace.to_xarray()
    assert tree.posterior["q"].dims == ("chain", "draw", "particle")
    np.testing.assert_array_equal(tree.posterior["length"], trace["length"])
    np.testing.assert_array_equal(tree.posterior["time"], trace.time)
    assert arviz_stats.rhat(tree)["length"] < 1.02
    assert arviz_stats.ess(tree)["length"] > 400
    assert abs(tree.sample_stats["acceptance_rate"].mean() - trace.acceptance_rate) < 0.01


def test_one_trajectory_is_one_chain_and_keeps_its_weights():
    simulation = immp.Simulation(immp.Alkane(), nu_bar=0.03, dt=0.01, fixman="reweight")
    trace = simulation.run(6, every=2, keep_positions=True)
    tree = trace.to_xarray()
    assert dict(tree.posterior["q"].sizes) == {"chain": 1, "draw": 3, "particle": 4, "axis": 3}
    np.testing.assert_array_equal(tree.sample_stats["weight"][0], trace.weights)
    assert simulation.run(0).to_xarray().posterior["dihedral"].shape == (1, 0)
