"""A run's folder, which is whole at every instant, however the run is stopped.

After each leg, the frames and rows go to disk first, then run.json with the sizes of those files before and
after the leg, and last the checkpoint. Its step count picks one of the two, and what lies beyond is cut off.
"""

import csv
import itertools
import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from immp_core.molecules.molecule import Molecule
from immp_core.simulation import Simulation
from immp_core.streaming.summary import Summary
from immp_core.support import checks, clock, decode_text, write_atomically
from immp_core.trajectory import FORMATS, TrajectoryFile, write_topology

_FORMAT, _VERSION = "immp-sample", 1
_HEADER, _CHECKPOINT, _TABLE, _TOPOLOGY, _LOCK = (
    "run.json",
    "checkpoint.immp",
    "observables.csv",
    "topology.pdb",
    ".lock",
)
_LEG_SECONDS, _LEG_NUMBERS = 2.0, 2**20


class Mark(NamedTuple):
    """How far a run has come."""

    steps: int = 0
    accepted: int = 0
    seconds: float = 0.0
    trajectory_bytes: int = 0
    table_bytes: int = 0


class RunFolder:
    """Holds trajectory.dcd or .xtc, topology.pdb, observables.csv, checkpoint.immp and run.json.

    If `path` holds a run, that is opened, and must be of the same molecule. If not, `begin` one.
    """

    def __init__(self, path: str | os.PathLike[str], molecule: Molecule) -> None:
        self.path, self.molecule = Path(path).expanduser(), molecule
        #: None until the run has begun.
        self.simulation: Simulation | None = None
        self.mark, self.every, self.format = Mark(), 1, FORMATS[0]
        if (self.path / _CHECKPOINT).exists():
            self._open()
        elif not (self.path / _HEADER).exists():
            names = (_TABLE, _TOPOLOGY, *(f"trajectory.{kind}" for kind in FORMATS))
            if taken := [name for name in names if (self.path / name).exists()]:
                raise ValueError(f"{self.path} has a {taken[0]} that is of no run: choose another folder")
        elif self._header()["marks"][-1]["steps"]:
            raise ValueError(
                f"{self.path} holds a run, but no {_CHECKPOINT}: restore that, or choose another folder"
            )

    def _header(self) -> dict[str, Any]:
        file = self.path / _HEADER
        try:
            header = json.loads(decode_text(file.read_bytes()))
            if header["format"] != _FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if checks.integer("version", header["version"], 1) <= _VERSION:
                checks.integer("every", header["every"], 1)
                checks.choice("trajectory", header["trajectory"], FORMATS)
                if [Mark(**mark) for mark in header["marks"]]:
                    return dict(header)
                raise ValueError("it has no marks")
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{file} is damaged, or not of a run: {error}") from None
        raise ValueError(
            f"{file} has format version {header['version']}, and this release reads {_VERSION}: upgrade"
        )

    def _open(self) -> None:
        header, simulation = self._header(), Simulation.load(self.path / _CHECKPOINT, self.molecule)
        marks = {mark["steps"]: Mark(**mark) for mark in header["marks"]}
        if simulation.steps not in marks:
            raise ValueError(f"the {_CHECKPOINT} in {self.path} does not belong to its {_HEADER}")
        self.simulation, self.mark = simulation, marks[simulation.steps]
        self.every, self.format = header["every"], header["trajectory"]
        for file, size in (
            (self.trajectory, self.mark.trajectory_bytes),
            (self.path / _TABLE, self.mark.table_bytes),
        ):
            if size and (not file.exists() or file.stat().st_size < size):
                raise ValueError(f"{file} is missing or has been cut short, so the run cannot go on from it")

    @property
    def trajectory(self) -> Path:
        return self.path / f"trajectory.{self.format}"

    def begin(self, simulation: Simulation, every: int, format: str = FORMATS[0]) -> None:
        """With a simulation that has taken no step, and a frame for `every` so many steps."""
        if self.simulation or simulation.steps or simulation.model is not self.molecule:
            raise ValueError("a run begins once, with a new simulation of the folder's molecule")
        self.every, self.format = checks.integer("every", every, 1), checks.choice("format", format, FORMATS)
        self.path.mkdir(parents=True, exist_ok=True)
        with self._locked():
            self._commit(simulation, Mark())
        self.simulation = simulation

    def advance(self, steps: int, progress: Callable[[int], object] | None = None) -> None:
        """Go on until the run has at least so many steps in all. `progress` is told how many it has.

        Ctrl-C loses the last two seconds at most, and the next call makes them again.
        """
        with self._locked():
            self._open()
            simulation, rows = self.simulation, 1
            assert simulation
            write_topology(self.path / _TOPOLOGY, self.molecule.topology, self.molecule.positions)
            kept = self.mark.steps // self.every, self.mark.trajectory_bytes
            frames = TrajectoryFile(
                self.trajectory, self.molecule.topology, self.every * simulation.dt, *kept
            )
            with closing(frames), (self.path / _TABLE).open("ab") as table:
                table.truncate(self.mark.table_bytes)
                if not self.mark.table_bytes:
                    names = (name.replace('"', '""') for name in ("time", *self.molecule.observables))
                    table.write((",".join(f'"{name}"' for name in names) + "\n").encode())
                while (left := math.ceil((steps - self.mark.steps) / self.every)) > 0:
                    began = clock.now()
                    self._take_leg(simulation, min(rows, left), frames, table)
                    rows = (
                        min(int(rows * _LEG_SECONDS / (clock.now() - began)), 8 * rows, self._most_rows) or 1
                    )
                    if progress:
                        progress(self.mark.steps)

    @property
    def _most_rows(self) -> int:
        return _LEG_NUMBERS // (math.prod(self.molecule.shape) + len(self.molecule.observables))

    def _take_leg(self, simulation: Simulation, rows: int, frames: TrajectoryFile, table: Any) -> None:
        began = clock.now()
        trace = simulation.run(rows * self.every, self.every, keep_positions=True)
        seconds = clock.now() - began
        if trace.diverged or trace.positions is None:
            raise ValueError("the run blew up: begin another, with a shorter step")
        size = frames.write(trace.positions)
        np.savetxt(table, np.column_stack([trace.time, *(trace[name] for name in trace)]), "%.10g", ",")
        table.flush()
        os.fsync(table.fileno())
        accepted = self.mark.accepted + round(trace.acceptance_rate * trace.steps)
        sizes = size, os.fstat(table.fileno()).st_size
        self._commit(simulation, Mark(simulation.steps, accepted, self.mark.seconds + seconds, *sizes))

    def _commit(self, simulation: Simulation, mark: Mark) -> None:
        header = {"format": _FORMAT, "version": _VERSION, "every": self.every, "trajectory": self.format}
        marks = {"marks": [self.mark._asdict(), mark._asdict()]}
        write_atomically(self.path / _HEADER, json.dumps(header | marks, indent=1).encode())
        simulation.save(self.path / _CHECKPOINT)
        self.mark = mark

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Two writers would ruin the files. The lock of a process that was killed is taken over."""
        lock, me = self.path / _LOCK, psutil.Process()
        with suppress(OSError, ValueError, psutil.Error):
            pid, started = json.loads(lock.read_bytes())
            owner = psutil.Process(pid)
            if abs(owner.create_time() - started) < 2 and owner.status() != psutil.STATUS_ZOMBIE:
                raise RuntimeError(
                    f"process {pid} is writing to {self.path}: stop it, or choose another folder"
                )
        write_atomically(lock, json.dumps([me.pid, me.create_time()]).encode())
        try:
            yield
        finally:
            lock.unlink(missing_ok=True)

    def summary(self) -> Summary:
        """Of the rows up to the `mark`."""
        summary, left = Summary(self.molecule), self.mark.steps // self.every
        if left:
            with (self.path / _TABLE).open(encoding="utf-8") as table:
                names = next(csv.reader(table))
                while lines := list(itertools.islice(table, min(left, self._most_rows))):
                    summary.add(dict(zip(names, np.loadtxt(lines, delimiter=",", ndmin=2).T, strict=True)))
                    left -= len(lines)
        return summary
