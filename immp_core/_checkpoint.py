"""The checkpoint file: a zip of `header.json` and one `.npy` array for each state variable."""

import dataclasses
import io
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

import immp_core
from immp_core import _checks
from immp_core._draws import Draws
from immp_core._engine import Engine, Settings, State
from immp_core._files import write_atomically
from immp_core._recording import MOST_STEPS, Clock, Replicas
from immp_core.kernels._tape import CEILING, DIVERGED, DRIFT, STEPS
from immp_core.models._model import Model, check_model

_FORMAT = "immp-checkpoint"
_VERSION = 1
_HEADER = "header.json"
_LARGEST_MEMBER = 2**28


class _Refusal(ValueError):
    """The file is sound, but cannot be resumed as asked."""


def write_checkpoint(path: str | os.PathLike[str], replicas: Replicas, changes: int) -> None:
    model = replicas.engine.model
    settings = dataclasses.asdict(replicas.engine.settings)
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "model": type(model).__name__,
        "parameters": model._description(),
        "settings": settings | {"nu_bar": repr(settings["nu_bar"])},  # JSON has no infinity
        "seed": replicas.seed,
        "changes": changes,
        "clock": replicas.clock._asdict(),
        "steps": replicas.steps,
        "diverged": replicas.all_diverged,
        "energy_drift": replicas.sums[0, DRIFT],
        "blow_up_error": replicas.sums[0, CEILING],
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(header, indent=1))
        for name, values in replicas.state.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.save(member, values[0], allow_pickle=False)
    write_atomically(_check_path(path).resolve(), content.getvalue())


def read_checkpoint(path: str | os.PathLike[str], model: Model | None) -> tuple[Replicas, int]:
    if model is not None:
        check_model(model)
    with _check_path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                return _read(archive, model)
        except _Refusal as error:
            raise ValueError(f"{path} {error}") from None
        # What zipfile, JSON and NumPy raise on damaged bytes is many things, and not documented.
        except Exception as error:
            reason = f"{error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(f"{path} is damaged or not a checkpoint: {reason}") from error


def _check_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {path!r}")
    return Path(path).expanduser()


def _read(archive: zipfile.ZipFile, given: Model | None) -> tuple[Replicas, int]:
    header = json.loads(_member(archive, _HEADER))
    if header["format"] != _FORMAT:
        raise ValueError(f"its format is {header['format']!r}")
    if _checks.integer("version", header["version"], 1) > _VERSION:
        raise _Refusal(
            f"has format version {header['version']}, and this release reads up to {_VERSION}: upgrade"
        )
    settings = header["settings"] | {"nu_bar": float(header["settings"]["nu_bar"])}
    engine = _model(header, given)._engine(Settings(**settings))
    steps = _checks.integer("steps", header["steps"], 0, MOST_STEPS)
    clock = Clock(
        _checks.real("time", header["clock"]["time"], 0),
        _checks.integer("steps", header["clock"]["steps"], 0, steps),
    )
    replicas = Replicas(
        engine, _state(archive, engine), _checks.integer("seed", header["seed"], 0, 2**63 - 1), clock
    )
    replicas.counts[0, STEPS] = steps
    replicas.counts[0, DIVERGED] = _checks.flag("diverged", header["diverged"])
    replicas.sums[0, DRIFT] = _checks.real("energy_drift", header["energy_drift"])
    replicas.sums[0, CEILING] = _checks.real("blow_up_error", header["blow_up_error"], 0)
    return replicas, _checks.integer("changes", header["changes"], 0)


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    if name not in archive.namelist():
        raise KeyError(name)
    if archive.getinfo(name).file_size > _LARGEST_MEMBER:
        raise ValueError(f"{name} is larger than {_LARGEST_MEMBER:,} bytes")
    return archive.read(name)


def _model(header: dict[str, Any], given: Model | None) -> Model:
    name, parameters = header["model"], header["parameters"]
    if given is not None:
        if (type(given).__name__, json.loads(json.dumps(given._description()))) != (name, parameters):
            raise _Refusal(f"was saved with a {name} that differs from the model passed, {given!r}")
        return given
    kind = getattr(immp_core, name) if name in immp_core.__all__ else None
    if not (isinstance(kind, type) and issubclass(kind, Model) and kind._rebuildable):
        raise _Refusal(f"was saved with a {name}, which a file cannot hold: pass it again, as model=")
    return kind(**parameters)


def _state(archive: zipfile.ZipFile, engine: Engine) -> State:
    # Kernels do not check indices, so every array must have the very shape that the engine would give it.
    q = engine.model._shape_at_start("cold")[None]
    pattern = engine.launch(engine.place(q, Draws(0)), np.zeros_like(q))
    return {name: _array(archive, name, values.shape[1:]) for name, values in pattern.items()}


def _array(archive: zipfile.ZipFile, name: str, shape: tuple[int, ...]) -> Any:
    stored = np.load(io.BytesIO(_member(archive, f"{name}.npy")), allow_pickle=False)
    return _checks.array(name, stored, shape)[None]
