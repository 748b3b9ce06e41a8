import io
import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest

import immp_core as immp

SAMPLE = Path(__file__).parent / "data" / "checkpoint-v1.immp"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.immp"


@pytest.fixture
def saved(path):
    sim = immp.Simulation(immp.HarmonicChain(5))
    sim.run(10)
    sim.save(path)
    return sim


def rewrite(path, name, content):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()} | {name: content}
    with zipfile.ZipFile(path, "w") as archive:
        for member, data in members.items():
            if data is not None:
                archive.writestr(member, data)


def edit_header(path, **changes):
    with zipfile.ZipFile(path) as archive:
        header = json.loads(archive.read("header.json"))
    rewrite(path, "header.json", json.dumps(header | changes))


def array_file(values):
    content = io.BytesIO()
    np.save(content, values)
    return content.getvalue()


def assert_resumes(sim, loaded):
    assert (repr(loaded), loaded.steps, loaded.time) == (repr(sim), sim.steps, sim.time)
    for _ in range(2):
        ours, theirs = (each.run(40, keep_positions=True) for each in (sim, loaded))
        for series in "time", "positions", "energy_error", "energy_drift", "weights":
            assert np.array_equal(getattr(ours, series), getattr(theirs, series))
        for each in sim, loaded:
            each.update(nu_bar=0.07)


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (immp.HarmonicChain(7, 1e-3), {"dt": 0.11, "gamma_z": 0.4, "seed": 2**63 - 1}),
        (immp.DoubleWellChain(8), {"dt": 0.02, "substeps": 3, "metropolis": False}),
        (immp.Ellipse(epsilon=0, pinch=1), {"fixman": "reweight"}),
        (immp.Ellipse(), {"nu_bar": np.inf}),
    ],
)
def test_a_checkpoint_resumes_bit_for_bit(path, model, settings):
    sim = immp.Simulation(model, **settings)
    sim.run(17)
    sim.update(dt=sim.dt / 1.1)
    sim.run(6)
    sim.save(str(path))
    assert_resumes(sim, immp.Simulation.load(path))


def test_a_diverged_run_loads_as_diverged(path):
    sim = immp.Simulation(immp.HarmonicChain(), dt=0.3, metropolis=False)
    sim.run(100)
    sim.save(path)
    loaded = immp.Simulation.load(path)
    assert loaded.diverged
    assert_resumes(sim, loaded)


def test_the_sample_of_version_one_loads_and_carries_on():
    sim = immp.Simulation.load(SAMPLE)
    assert (sim.model, sim.nu_bar, sim.dt, sim.seed, sim.steps) == (immp.HarmonicChain(5), 0.2, 0.1, 7, 30)
    assert sim.time == pytest.approx(3)
    with np.load(SAMPLE) as arrays:
        assert np.array_equal([sim.q, sim.v], [arrays["q"], arrays["v"]])
    assert sim.run(10).steps == 10


def test_a_model_that_a_file_cannot_hold_is_passed_again(path):
    class OwnChain(immp.HarmonicChain):
        pass

    sim = immp.Simulation(OwnChain(6))
    sim.save(path)
    with pytest.raises(ValueError, match=r"OwnChain.*pass it again"):
        immp.Simulation.load(path)
    with pytest.raises(ValueError, match="differs from the model passed"):
        immp.Simulation.load(path, model=OwnChain(6, beta=2))
    assert_resumes(sim, immp.Simulation.load(path, model=OwnChain(6)))


def test_no_damage_to_a_byte_and_no_truncation_goes_unnoticed(path, saved):
    whole = path.read_bytes()
    for cut in range(0, len(whole), 37):
        path.write_bytes(whole[:cut])
        with pytest.raises(ValueError, match=r"run.immp is damaged or not a checkpoint"):
            immp.Simulation.load(path)
    for place in range(0, len(whole), 3):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
        try:
            loaded = immp.Simulation.load(path)
        except ValueError as error:
            assert "damaged" in str(error)
        else:  # the byte was one that zip files do not need
            assert (repr(loaded), loaded.q.tolist(), loaded.v.tolist()) == (
                repr(saved),
                saved.q.tolist(),
                saved.v.tolist(),
            )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: edit_header(path, version=3), "format version 3.*upgrade"),
        (lambda path: edit_header(path, format="other"), "not a checkpoint"),
        (lambda path: edit_header(path, steps=-1), "steps must be"),
        (lambda path: edit_header(path, parameters={"n": 6}), r"q must have shape \(6,\)"),
        (lambda path: edit_header(path, model="run_ensemble"), "cannot hold"),
        (lambda path: rewrite(path, "v.npy", None), "v.npy.* is missing"),
        (lambda path: rewrite(path, "q.npy", array_file(np.full(5, np.nan))), "finite"),
        (lambda path: rewrite(path, "q.npy", array_file(np.array([print] * 5))), "pickle"),
    ],
)
@pytest.mark.usefixtures("saved")
def test_a_bad_checkpoint_says_what_is_wrong(path, spoil, message):
    spoil(path)
    with pytest.raises(ValueError, match=message):
        immp.Simulation.load(path)


def test_a_failed_save_leaves_the_old_file_and_no_litter(path, saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    saved.run(1)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space left.*run.immp"):
        saved.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_missing_files_and_folders_are_named(tmp_path, saved):
    with pytest.raises(FileNotFoundError, match=r"absent.immp"):
        immp.Simulation.load(tmp_path / "absent.immp")
    with pytest.raises(FileNotFoundError, match="nowhere"):
        saved.save(tmp_path / "nowhere" / "run.immp")


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (immp.DoubleWellChain(8), {"dt": 0.02, "gamma_z": 0.4}),
        (immp.BeadChain(4, epsilon=0), {"fixman": "reweight", "nu_bar": 0.3}),
    ],
)
@pytest.mark.parametrize("replicas", [1, 11])
def test_an_ensemble_resumes_bit_for_bit(path, model, settings, replicas):
    runs = immp.Ensemble(model, replicas, **settings)
    runs.run(17)
    runs.save(path)
    assert_resumes(runs, immp.Ensemble.load(path, threads=1))


def test_an_ensemble_remembers_which_replicas_blew_up(path):
    runs = immp.Ensemble(immp.DoubleWellChain(4), 3, nu_bar=1, dt=0.01, metropolis=False)
    runs.set_state(v=runs.v * np.array([[1], [1e4], [1]]))
    runs.run(20)
    runs.save(path)
    assert immp.Ensemble.load(path).run(1).diverged_by_replica.tolist() == [False, True, False]
    assert_resumes(runs, immp.Ensemble.load(path))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: edit_header(path, version=3), "format version 3.*upgrade"),
        (lambda path: edit_header(path, replicas=2**31), r"q must have shape \(2147483648, 5\)"),
        (lambda path: rewrite(path, "steps.npy", array_file([0, -1])), "steps must be"),
        (lambda path: rewrite(path, "steps.npy", array_file([0.5, 1])), "steps must be"),
        (lambda path: rewrite(path, "energy_drift.npy", array_file([0, np.nan])), "energy_drift must be"),
        (lambda path: immp.Simulation(immp.HarmonicChain(5)).save(path), r"open it with Simulation\.load"),
    ],
)
def test_a_bad_ensemble_says_what_is_wrong(path, spoil, message):
    immp.Ensemble(immp.HarmonicChain(5), 2).save(path)
    with pytest.raises(ValueError, match=r"open it with Ensemble\.load"):
        immp.Simulation.load(path)
    spoil(path)
    with pytest.raises(ValueError, match=message):
        immp.Ensemble.load(path)


def test_the_sample_of_an_ensemble_loads_and_carries_on():
    sample = SAMPLE.with_name("ensemble-checkpoint-v1.immp")
    runs = immp.Ensemble.load(sample)
    assert (runs.model, runs.replicas, runs.dt, runs.steps) == (immp.Ellipse(epsilon=0), 3, 0.1, 30)
    with np.load(sample) as arrays:
        assert np.array_equal([runs.s, runs.u], [arrays["s"], arrays["u"]])
    assert runs.run(10).acceptance_rate > 0
