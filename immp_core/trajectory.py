"""A molecule's trajectory as a DCD or an XTC file, with its topology in a PDB file."""

import io
import os
import struct
import uuid
from contextlib import closing
from pathlib import Path
from typing import Any

from immp_core.support import Floats, write_atomically
from immp_core.support.extras import require_openmm

FORMATS = ("dcd", "xtc")
# Where a DCD's header counts its frames.
_FRAME_COUNT_AT = 8
_REMARK = "REMARK   1 TOPOLOGY OF A TRAJECTORY FROM IMMP EXPLORER\n"


def check_format(path: Path) -> str:
    if (kind := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise ValueError(f"a trajectory's name must end in .dcd or .xtc, and {path.name} does not")
    return kind


def write_topology(path: Path, topology: Any, q: Floats) -> None:
    """The positions are centred, since a molecule may have drifted beyond what the columns hold."""
    openmm, text = require_openmm(), io.StringIO()
    openmm.app.PDBFile.writeFile(topology, (q - q.mean(axis=0)) * openmm.unit.nanometer, text, keepIds=True)
    write_atomically(path, (_REMARK + text.getvalue()).encode())


class TrajectoryFile:
    """Frames go to disk as they come. To carry on with a file, give the `frames` and the `size` to keep."""

    def __init__(self, path: Path, topology: Any, interval: float, frames: int = 0, size: int = 0) -> None:
        app, kind = require_openmm().app, check_format(path)
        self._file = path.open("r+b" if frames else "w+b")
        self._file.truncate(size if frames else 0)
        if kind == "xtc":
            self._writer = app.XTCFile(str(path), topology, interval, 1, append=frames > 0)
            return
        if frames:
            self._file.seek(_FRAME_COUNT_AT)
            self._file.write(struct.pack("<i", frames))
        self._writer = app.DCDFile(self._file, topology, interval, 1, append=frames > 0)

    def write(self, frames: Floats) -> int:
        """Return the size of the file, once they are safely in it."""
        for q in frames:
            self._writer.writeModel(q)
        self._file.flush()
        os.fsync(self._file.fileno())
        return os.fstat(self._file.fileno()).st_size

    def close(self) -> None:
        self._file.close()


def save_trajectory(path: Path, topology: Any, frames: Floats, interval: float) -> Path:
    """Replace `path` whole, and return where the topology went. It overwrites no other PDB file."""
    draft = path.with_name(f".{uuid.uuid4().hex}.{check_format(path)}")
    try:
        with closing(TrajectoryFile(draft, topology, interval)) as file:
            file.write(frames)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
    beside = path.with_suffix(".pdb")
    if beside.exists() and not beside.read_bytes().startswith(_REMARK.encode()):
        beside = path.with_suffix(".topology.pdb")
    write_topology(beside, topology, frames[0])
    return beside
