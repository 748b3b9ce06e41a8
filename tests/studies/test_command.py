"""`immp study`, its files, and the figures in them."""

import json
import re
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import holoviews as hv
import pytest
from distributed import LocalCluster

import immp_app
from immp_app._cli import main
from immp_app.studies._text import from_text
from immp_core import studies
from tests.browser.harness import until

SAMPLES = Path(__file__).with_name("samples")
SMALL = [
    "convergence",
    "--set",
    "sizes=16,64",
    "--set",
    "nu_bars=0,03; 0,1",
    "--set",
    "runs=8",
    "--seed",
    "3",
]


def run(folder, *arguments):
    return main(["study", *map(str, arguments), "--out", str(folder)])


def test_all_writes_every_study_and_one_report(tmp_path, monkeypatch, capsys):
    # Every study is run by test_conclusions; here two stand for the twelve.
    few = {name: studies.STUDIES[name] for name in ("convergence", "consistency")}
    small = {"runs": 8, "sizes": (8, 16), "finest": 8, "model": "harmonic"}
    for name, study in few.items():
        parameters = tuple(replace(p, quick=small.get(p.name, p.quick)) for p in study._parameters)
        few[name] = replace(study, _parameters=parameters)
    monkeypatch.setattr(studies, "STUDIES", few)
    assert run(tmp_path, "all", "--quick") == 0
    written = {f"{name}.{suffix}" for name in few for suffix in ("csv", "json", "html")}
    assert {path.name for path in tmp_path.iterdir()} == written | {"report.html", "parts"}
    report = (tmp_path / "report.html").read_text("utf-8")
    assert re.findall(r'<article class="result" id="(.+?)"', report) == list(few)
    assert not re.search(r"<script[^>]* src=|<link[^>]* href=\"(?!data:)", report)
    assert "consistency: " in capsys.readouterr().out


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_settings_file_repeats_its_run(tmp_path, encoding):
    saved = tmp_path / "saved.json"
    saved.write_text((SAMPLES / "settings-1.json").read_text("utf-8"), encoding, newline="\r\n")
    assert run(tmp_path, "--settings", saved) == 0
    expected = studies.convergence(sizes=[16, 64], nu_bars=[0.03, 0.1], runs=8, seed=3)
    assert (tmp_path / "convergence.csv").read_text("utf-8") == expected.to_csv()
    assert json.loads(expected.to_json()) == json.loads(saved.read_bytes())
    sample = (SAMPLES / "data-1.csv").read_text("utf-8").splitlines()
    assert [row.split(",")[:6] for row in expected.to_csv().splitlines()] == [
        r.split(",")[:6] for r in sample
    ]


def test_a_scheduler_gives_the_same_files(tmp_path):
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=1, **options) as cluster:
        assert run(tmp_path / "dask", *SMALL, "--scheduler", cluster.scheduler_address) == 0
        assert cluster.scheduler.n_tasks == 2
    assert run(tmp_path / "here", *SMALL) == 0
    assert len({(tmp_path / where / "convergence.csv").read_bytes() for where in ("dask", "here")}) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_keeps_the_finished_parts(tmp_path):
    # A test run in the background starts with Ctrl-C ignored.
    script = "import signal, immp_app._cli as c; signal.signal(2, signal.default_int_handler); c.main()"
    command = [sys.executable, "-c", script, "study", "convergence", "--workers=1", f"--out={tmp_path}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            until(lambda: list(tmp_path.glob("parts/*.npz")), "a finished part", 120)
            process.send_signal(signal.SIGINT)
            assert "carries on" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["parts"]
    assert {path.suffix for path in (tmp_path / "parts").iterdir()} == {".npz"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["entropie"], "no study 'entropie'"),
        (["entropy", "--set", "n=3"], "n must be a whole number from 4 to 10,000"),
        (["entropy", "--set", "m=3"], "no parameter 'm'"),
        (["entropy", "--set", "n"], "n must be"),
        (["all", "--set", "n=30"], "needs one study"),
        (["all", "--seed", "-1"], "seed must be"),
        (["entropy", "--workers", "0"], "--workers must be"),
        (["entropy", "--settings", SAMPLES / "settings-1.json"], "settings of convergence"),
        (["--settings", SAMPLES / "data-1.csv"], "not a study's settings file"),
        (["--settings", SAMPLES / "absent.json"], "absent.json"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, capsys, arguments, message):
    assert run(tmp_path / "out", *arguments) == 1
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_later_settings_format_is_refused(tmp_path, capsys):
    later = tmp_path / "later.json"
    later.write_text((SAMPLES / "settings-1.json").read_text("utf-8").replace("study/1", "study/2"))
    assert run(tmp_path, "--settings", later) == 1
    assert "immp-study/2" in capsys.readouterr().err


def test_lists_are_read_as_people_type_them():
    sizes = studies.convergence.parameters[0]
    assert {from_text(sizes, text) for text in ("1000 16", "16,1e3", " 16; 1,000;")} == {(16, 1000)}


def test_a_figure_holds_the_results_curves_in_their_colours():
    result = studies.acceptance(model="harmonic", n=8, samples=64, nu_bar_squared=[0.1, 1])
    first = immp_app.plot(result).values()[0]
    lines = {line.label: line for line in first.traverse(specs=[lambda layer: type(layer) is hv.Curve])}
    assert lines["Verlet"].dimension_values(1).tolist() == result.charts[0].curves[0].y.tolist()
    assert len({line.opts["color"] for line in lines.values()}) == len(lines) == 4
    assert [item.label.value for item in hv.render(first).legend[0].items].count("closed form") == 1
