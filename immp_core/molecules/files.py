"""Reads molecules with OpenMM's parsers, which are given clean copies of the files."""

import functools
import io
import math
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from immp_core.molecules.limits import check_size, check_solvent, waters_of
from immp_core.molecules.preparation import Preparation, Prepared
from immp_core.support import Floats, decode_text
from immp_core.support.extras import require_openmm

LARGEST_FILE = 100_000_000
_PDB, _MMCIF = (".pdb", ".ent"), (".cif", ".mmcif", ".pdbx")
_TOPOLOGIES = (".prmtop", ".parm7", ".top", ".psf")
_COORDINATES = (".inpcrd", ".rst7", ".rst", ".ncrst", ".crd", ".cor", ".gro", *_PDB, *_MMCIF)
_BINARY = (b"CDF", b"\x89HDF")


def read_molecule(path: object, coordinates: object, preparation: Preparation) -> Prepared:
    require_openmm()
    first, second = _path("path", path), None if coordinates is None else _path("coordinates", coordinates)
    if (suffix := first.suffix.lower()) not in _TOPOLOGIES + _COORDINATES:
        known = ", ".join(_PDB + _MMCIF + _TOPOLOGIES)
        raise ValueError(f"{first.name} is of no known kind: its name must end in one of {known}")
    if second is None and suffix in _PDB + _MMCIF:
        topology, q, notes = _structure(first)
        prepared = preparation.complete(topology, q)
        return prepared._replace(notes=notes + prepared.notes)
    if suffix in _TOPOLOGIES:
        return _with_topology(first, second or _beside(first, _COORDINATES, "coordinates"), preparation)
    return _with_topology(second or _beside(first, _TOPOLOGIES, "a topology"), first, preparation)


def _path(name: str, given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise TypeError(f"{name} must be a string or a path, not {given!r}")
    if (size := (path := Path(given).expanduser()).stat().st_size) > LARGEST_FILE:
        raise ValueError(
            f"{path.name} has {size / 1e6:,.0f} MB, and at most {LARGEST_FILE // 10**6} MB are read"
        )
    return path


def _beside(path: Path, suffixes: tuple[str, ...], what: str) -> Path:
    namesakes = {x.suffix.lower(): x for x in path.parent.iterdir() if x.stem.lower() == path.stem.lower()}
    if found := [namesakes[suffix] for suffix in suffixes if suffix in namesakes]:
        return _path(what, found[0])
    raise ValueError(
        f"{path.name} needs {what} too: give a second file, ending in one of {', '.join(suffixes)}"
    )


def _text(path: Path) -> str:
    """In ASCII, with each character in its column: others can only be in a title or a comment."""
    if (data := path.read_bytes()).startswith(b"\x1f\x8b"):
        raise ValueError(f"{path.name} is compressed: unpack it first")
    return decode_text(data, "replace").replace("\xa0", " ").encode("ascii", "replace").decode()


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    """What the parsers raise on a faulty file is many things, and not documented."""
    try:
        yield
    except Exception as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error) or type(error).__name__
        raise ValueError(f"{path.name} cannot be read as {kind}: {reason}") from error


def _nanometers(positions: Any) -> Floats:
    return np.array(positions.value_in_unit(require_openmm().unit.nanometer), float)


def _structure(path: Path) -> tuple[Any, Floats, tuple[str, ...]]:
    """Of a PDB or an mmCIF file: the first model, with the first of each residue's alternate locations."""
    app, text = require_openmm().app, _text(path)
    if path.suffix.lower() in _PDB:
        text, models, alternates = _first_model(path.name, text)
        with _reading(path, "a PDB file"):
            file = app.PDBFile(io.StringIO(text))
    else:
        if "_atom_site." not in text:
            raise ValueError(f"{path.name} holds no atoms: it has no _atom_site table, as an mmCIF file must")
        with _reading(path, "an mmCIF file"):
            file = app.PDBxFile(io.StringIO(text))
        models, rows = file.getNumFrames(), len(re.findall(r"(?m)^(?:ATOM|HETATM)\s", text))
        alternates = rows > models * file.topology.getNumAtoms()
    notes = [f"Took the first of {models} models."] * (models > 1)
    notes += ["Took the first of the alternate locations."] * alternates
    return file.topology, _nanometers(file.positions), tuple(notes)


def _first_model(name: str, text: str) -> tuple[str, int, bool]:
    """The lines that OpenMM is to read, how many models there are, and whether atoms had several places."""
    kept: list[str] = []
    models, is_open, alternates, chosen = 0, False, False, dict[str, str]()
    for number, typed in enumerate(text.split("\n"), 1):
        # Only a chain's letter depends on its case.
        line = f"{typed[:21].upper()}{typed[21:22]}{typed[22:].upper()}".ljust(80)
        if line.startswith(("MODEL", "END")):
            is_open = False
        elif line.startswith(("ATOM", "HETATM")):
            models, is_open = models + (not is_open), True
            if models > 1:
                continue
            if len(typed.rstrip()) < 54 or not all(_is_number(line[at : at + 8]) for at in (30, 38, 46)):
                raise ValueError(
                    f"{name}, line {number}: columns 31 to 54 must hold x, y and z, but are "
                    f"{typed[30:54]!r}. The file may be cut short, or its columns shifted"
                )
            if line[16] != " " and chosen.setdefault(line[21:27], line[16]) != line[16]:
                alternates = True
            else:
                kept.append(f"{line[:16]} {line[17:]}")
        elif kept and (line.startswith("CONECT") or (line.startswith("TER") and is_open and models == 1)):
            kept.append(line)
    if not kept:
        raise ValueError(f"{name} holds no atoms: it has no line that begins with ATOM or HETATM")
    return "\n".join(kept), models, alternates


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False


def _with_topology(path: Path, coordinates: Path, preparation: Preparation) -> Prepared:
    with tempfile.TemporaryDirectory() as folder:
        copies: dict[Path, str] = {}

        def clean(original: Path) -> str:
            """These parsers take only names. What a GROMACS file includes from beside it is copied too."""
            if (source := original.resolve()) not in copies:
                copies[source] = str(Path(folder, f"{len(copies)}-{source.name.lower()}"))

                def included(match: re.Match[str]) -> str:
                    found = source.parent / match[1]
                    return f'#include "{clean(found)}"' if found.is_file() else match[0]

                text = re.sub(r'(?m)^[ \t]*#include\s+["<](.+?)[">]', included, _text(source))
                Path(copies[source]).write_text(text, encoding="utf-8")
            return copies[source]

        q, notes = _positions(coordinates, clean)
        topology, make_system = _topology(path, clean, preparation)
        if not topology.getNumAtoms():
            raise ValueError(
                f"{path.name} cannot be read as a topology: it lists no atoms, and may be cut short"
            )
        check_solvent(len(waters_of(topology)))
        check_size(topology.getNumAtoms())
        if len(q) != topology.getNumAtoms():
            raise ValueError(
                f"{path.name} has {topology.getNumAtoms():,} atoms, but {coordinates.name} {len(q):,}"
            )
        with _reading(path, "a whole system"):
            system = make_system(**preparation.options)
    notes += preparation.summary(
        system, f"the parameters of {path.name}, the positions of {coordinates.name}"
    )
    return Prepared(system, topology, q, notes)


def _positions(path: Path, clean: Callable[[Path], str]) -> tuple[Floats, tuple[str, ...]]:
    app, suffix = require_openmm().app, path.suffix.lower()
    if suffix in _PDB + _MMCIF:
        return _structure(path)[1:]
    with _reading(path, "coordinates"):
        if path.read_bytes().startswith(_BINARY):
            return _nanometers(app.AmberInpcrdFile(str(path)).positions), ()
        is_charmm = _text(path).startswith("*")
        parser = (
            app.GromacsGroFile
            if suffix == ".gro"
            else app.CharmmCrdFile
            if is_charmm
            else app.AmberInpcrdFile
        )
        return _nanometers(parser(clean(path)).positions), ()


def _topology(
    path: Path, clean: Callable[[Path], str], preparation: Preparation
) -> tuple[Any, Callable[..., Any]]:
    """OpenMM's topology, and what makes its system."""
    app, files = require_openmm().app, preparation.files
    if path.suffix.lower() not in _TOPOLOGIES:
        raise ValueError(f"{path.name} is no topology: its name must end in one of {', '.join(_TOPOLOGIES)}")
    if path.suffix.lower() == ".psf":
        if not files:
            raise ValueError(f"{path.name} needs CHARMM's .rtf, .prm or .str files: give them as forcefield")
        with _reading(path, "a PSF"):
            psf = app.CharmmPsfFile(clean(path))
        if all(name.lower().endswith(".xml") for name in files):
            return psf.topology, lambda **_: preparation.system_of(psf.topology)
        with _reading(Path(files[0]), "CHARMM's parameters, with the other files of forcefield"):
            parameters = app.CharmmParameterSet(*(clean(Path(name)) for name in files))
        return psf.topology, functools.partial(psf.createSystem, parameters, **preparation.solvent_option)
    if "%FLAG" in _text(path):  # Amber's may end in .top too
        if files:
            raise ValueError(f"forcefield must be left out: {path.name} holds its own parameters")
        with _reading(path, "an Amber topology"):
            prmtop = app.AmberPrmtopFile(clean(path))
        return prmtop.topology, functools.partial(prmtop.createSystem, **preparation.solvent_option)
    if preparation.solvent:
        raise ValueError("solvent must be left out: OpenMM has no implicit solvent for a GROMACS topology")
    if len(files) > 1 or not all(Path(name).is_dir() for name in files):
        raise ValueError(
            f"forcefield must be left out, or be the folder in which the includes of {path.name} lie"
        )
    with _reading(
        path, "a GROMACS topology, whose includes lie beside it or in the folder given as forcefield"
    ):
        top = app.GromacsTopFile(clean(path), includeDir=files[0] if files else None)
    return top.topology, top.createSystem
