"""What an export holds and refuses, and the picture that a notebook keeps."""

import base64
import gzip
import json
import re
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import immp_core as immp
from immp_app import Settings
from immp_app.catalog import CATALOG
from immp_app.cli.main import main
from immp_app.export import page
from immp_app.export.lessons import plans_of
from immp_app.export.plan import check_limits, plan_for
from immp_app.export.still import still_picture
from immp_app.settings.locations import lesson_files
from tests.app.test_lessons import EXAMPLE

MANUAL = (Path(__file__).parents[2] / "docs" / "teaching.md").read_text(encoding="utf-8")
MANUAL_ANSWERS = dict(re.findall(r"^\| `([\w-]+/\d)` \| \d \| (.*?) \|", MANUAL, re.MULTILINE))


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "IMMP_MODELS", "IMMP_LESSONS":
        monkeypatch.setenv(name, "")
    before = dict(CATALOG)
    yield
    CATALOG.clear()
    CATALOG.update(before)


def content_of(file):
    return json.loads(re.search(r'id="recordings">(.*?)</script>', Path(file).read_text(encoding="utf-8"))[1])


def frames_of(take, unpack):
    data, frames = gzip.decompress(base64.b64decode(take["frames"])), []
    while data:
        (length,) = struct.unpack_from("<I", data)
        frames, data = [*frames, (unpack(data[4 : 4 + length]) or [{}])[0]], data[4 + length :]
    return frames


def test_each_recording_is_the_librarys_own_run(unpack):
    link = "http://example.org/app?model=harmonic&n=12&seed=4&plots=profile"
    assert main(["export", link, "--vary", "NU_BAR=0,1; 0", "--vary", "dt=0.02,0.01", "--seconds", "1"]) == 0
    (scene,) = content_of("immp-harmonic.html")["scenes"]
    assert [(field["name"], field["stops"]) for field in scene["form"]["main"]] == [
        ("nu_bar", ["0", "0.1"]),
        ("dt", ["0.01", "0.02"]),
    ]
    for take in scene["takes"]:
        frames = frames_of(take, unpack)
        sim = immp.Simulation(
            immp.HarmonicChain(12), seed=4, **{k: float(x) for k, x in take["values"].items()}
        )
        sim.run(len(frames) - 1)
        assert len(frames) == 30
        np.testing.assert_allclose(frames[-1]["sources"]["profile"]["q"], sim.q, rtol=1e-6)


@pytest.mark.parametrize("values", [*({"model": name} for name in CATALOG), {"n": 10_000}], ids=str)
def test_every_model_is_recorded_within_the_size_that_was_promised_and_has_a_picture(values, unpack):
    plan = plan_for(Settings(**values), {}, 2)
    take = page.record(*plan.takes()[0], plan.seconds)
    frames = frames_of(take._asdict(), unpack)
    assert len(take.frames) < plan.most_bytes()
    assert frames[0]["page"]["status"]["level"] != "failure"
    # After a rejection there is nothing new to draw.
    assert np.mean([bool(frame.get("sources") or frame.get("drawings")) for frame in frames]) > 0.5
    picture = ElementTree.fromstring(still_picture(Settings(**values))[0])
    assert len(picture) == 5
    for card in picture[1:]:
        assert len(card[-1]) > 0 and card[-1].tag.endswith("svg")


def test_a_users_model_and_its_names_stay_text():
    Path("wire.py").write_text(
        "import immp_core as immp\n"
        "model = immp.FunctionModel(lambda q: [q[0] - q[1]], [0, 0], soft=lambda q: q[0] ** 2, epsilon=0.1,"
        " names=['</script><b>', 'y'])"
    )
    assert main(["export", "--model", "wire.py", "--seconds", "1", "--out", "site/wire.html"]) == 0
    assert "</script><b>" not in Path("site/wire.html").read_text(encoding="utf-8")
    assert any("</script><b>" in card for card in content_of("site/wire.html")["cards"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            ["--vary", "dt=" + ",".join(f"0.0{i}" for i in range(10, 70))],
            "could reach .* MB, and the limit is 50 MB",
        ),
        (
            ["--vary", "dt=1,2,3,4,5,6,7,8,9", "--vary", "seed=1,2,3,4,5,6,7,8"],
            "72 recordings, and the limit is 64",
        ),
        (["--vary", "nubar=1"], "did you mean nu_bar"),
        (["--vary", "pinch=1"], "pinch cannot be varied"),
        (["--vary", "dt"], "dt must be given from 1 to 64 values"),
        (["--vary", "dt=99"], "dt must be from"),
        (["--vary", "gamma_z=1,none"], "must be a number"),
        (["--vary", "dt=1", "--vary", "dt=2"], "given twice"),
        (["model=harmonc"], "in the link: model must be one of"),
        (["screen=studies"], "immp study"),
        (["--model", "absent.py"], "absent.py cannot be read"),
        (["--lessons", "stifness"], "did you mean stiffness"),
        (["--lessons", "--vary", "dt=1"], "--lessons takes no"),
        (["--out", "."], "is a folder"),
    ],
)
def test_a_refusal_comes_before_any_computing(arguments, message, monkeypatch, capsys):
    monkeypatch.setattr(page, "record", lambda *_: pytest.fail("it computed"))
    assert main(["export", *arguments]) == 1
    assert re.search(message, capsys.readouterr().err)
    assert list(Path().iterdir()) == []


def test_every_lesson_fits_in_a_file_and_records_its_documented_answer():
    for name in lesson_files():
        check_limits(plans := plans_of(name))
        for number, plan in enumerate(plans, 1):
            for setting, text in re.findall(r"`(\w+)=(.*?)`", MANUAL_ANSWERS[f"{name}/{number}"]):
                assert (text if setting == "fixman" else float(text)) in plan.varied[setting], (name, number)


def test_a_lecturers_lesson_is_recorded_with_a_word_if_no_recording_passes(capsys):
    Path("mine").mkdir()
    Path("mine/index.yaml").write_text(EXAMPLE, encoding="utf-8")
    Path("mine/never.yaml").write_text(re.sub(r" +record:\n.*\n", "", EXAMPLE), encoding="utf-8")
    assert main(["export", "--lessons", "mine", "index", "never"]) == 0
    said = capsys.readouterr().out
    assert said.count("No recording passes step 1") == 1
    assert said.index("lesson-never.html") < said.index("No recording")
    assert 'href="lesson-index.html"' in Path("immp-lessons/index.html").read_text(encoding="utf-8")
