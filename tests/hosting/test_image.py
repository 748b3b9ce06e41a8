"""The built image, run as Docker would with --read-only. `make check-image` builds it and runs this."""

import json
import os
import shlex
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from tests.browser import harness
from tests.browser.harness import Server, Visitor, launch

ROOT = Path(os.environ.get("IMMP_IMAGE_ROOT", ""))

pytestmark = pytest.mark.skipif("IMMP_IMAGE_ROOT" not in os.environ, reason="run by `make check-image`")


@pytest.fixture(scope="module")
def config():
    return json.loads(Path(os.environ["IMMP_IMAGE_CONFIG"]).read_text())["Docker"]["config"]


def contained(config, command, *variables):
    """As the image's user and with its environment, as process 1, on a root that cannot be written."""
    root = shlex.quote(str(ROOT))
    mounts = (
        f"mount --bind {root} {root} && mount -o remount,bind,ro {root} && mount -t proc proc {root}/proc"
        f" && mount --rbind /dev {root}/dev && mount -t tmpfs -o noexec,size=64m shm {root}/dev/shm"
    )
    inside = [
        "chroot",
        f"--userspec={config['User']}",
        ROOT,
        "/usr/bin/env",
        "-i",
        *config["Env"],
        *variables,
    ]
    return [
        "unshare",
        "--mount",
        "--pid",
        "--kill-child",
        "sh",
        "-c",
        f'{mounts} && exec "$@"',
        "sh",
        *inside,
        *command,
    ]


def is_healthy(config, *variables):
    check = contained(config, config["Healthcheck"]["Test"][1:], *variables)
    return subprocess.run(check, check=False, capture_output=True).returncode == 0


def kernels_made_by(process):
    return list(Path(f"/proc/{process.pid}/root/dev/shm").rglob("*.kernel"))


@contextmanager
def running(command, port, path="/app"):
    """The server and its first process, which must then stop cleanly on SIGTERM."""
    with Server(command, port, path) as server:
        (process,) = server.process.children()
        try:
            yield server, process
        finally:
            process.terminate()
        assert server.process.wait(5) == 0
        assert server.complaints() == []


def test_it_serves_every_model_and_a_study_as_non_root_and_compiles_nothing(config):
    assert not is_healthy(config)
    with (
        running(contained(config, config["Cmd"]), 5006) as (server, process),
        sync_playwright() as playwright,
    ):
        assert process.uids().effective == 10001
        assert is_healthy(config)
        visitor = Visitor(launch(playwright)).open("http://127.0.0.1:5006/app")
        visitor.until(visitor.is_moving)
        for model in ("double-well", "ellipse", "beads", "alkane"):
            visitor.open(f"{server.url}?model={model}").wait_for_readout("drift", r"After \d")
        visitor.page.goto(f"{server.url}?screen=studies&study=acceptance")
        visitor.press("Run")
        visitor.until(lambda: "finished" in visitor.status, "the study", harness.PATIENCE)
        assert visitor.faults == []
        assert kernels_made_by(process) == []


def test_on_another_processor_it_compiles_before_it_listens(config, monkeypatch):
    monkeypatch.setattr(harness, "PATIENCE", 900)
    variables = ("NUMBA_CPU_NAME=generic", "IMMP_PROCESSES=2", "IMMP_PREFIX=class", "IMMP_PORT=5007")
    command = contained(config, config["Cmd"], *variables)
    with running(command, 5007, "/class/app") as (server, process), sync_playwright() as playwright:
        assert (made := kernels_made_by(process))
        assert is_healthy(config, *variables)
        visitor = Visitor(launch(playwright)).open(f"{server.url}?model=alkane")
        visitor.wait_for_readout("drift", r"After \d")
        assert kernels_made_by(process) == made


def test_nothing_of_the_build_is_left_in_it(config):
    for path in ("source", "etc/pip.conf", "run/secrets/ca.crt", "root/.cache", "opt/immp/bin/pip"):
        assert not (ROOT / path).exists()
    assert not [variable for variable in config["Env"] if variable.startswith("PIP_")]
