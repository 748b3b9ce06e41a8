"""From a structure to a system: waters, missing atoms, the force field and the masses."""

import functools
import os
import random
import re
import threading
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from immp_core.molecules.limits import check_size, check_solvent, label, waters_of
from immp_core.molecules.peptides import place
from immp_core.support import Floats, checks
from immp_core.support.extras import require_openmm

_DEFAULT_FORCEFIELD = "amber14-all.xml"
_SOLVENTS = {name.lower(): name for name in ("HCT", "OBC1", "OBC2", "GBn", "GBn2")}
_seeding = threading.Lock()


class Prepared(NamedTuple):
    system: Any
    topology: Any
    positions: Floats
    notes: tuple[str, ...]


class Preparation:
    """The arguments of `Molecule.from_file` that say how a system is made."""

    def __init__(
        self, forcefield: Any, solvent: str | None, hydrogen_mass: float | None, ph: float = 7.0
    ) -> None:
        given = [forcefield] if isinstance(forcefield, str | os.PathLike) else forcefield or []
        if not isinstance(given, Sequence) or not all(isinstance(x, str | os.PathLike) for x in given):
            raise TypeError(f"forcefield must be the name of a file, or a list of them, not {forcefield!r}")
        self.files = [str(Path(name).expanduser()) for name in given]
        self.solvent = solvent and checks.choice("solvent", str(solvent).lower(), list(_SOLVENTS))
        self._mass = None if hydrogen_mass is None else checks.real("hydrogen_mass", hydrogen_mass, 0.5, 12)
        self._ph = checks.real("ph", ph, 0, 14)

    @property
    def options(self) -> dict[str, Any]:
        """For any of OpenMM's `createSystem`."""
        mass = self._mass and self._mass * require_openmm().unit.dalton
        return {"constraints": None, "rigidWater": False, "removeCMMotion": False, "hydrogenMass": mass}

    @property
    def solvent_option(self) -> dict[str, Any]:
        """For that of an Amber or a CHARMM topology."""
        return {"implicitSolvent": self.solvent and getattr(require_openmm().app, _SOLVENTS[self.solvent])}

    def summary(self, system: Any, source: str) -> tuple[str, ...]:
        is_solvated = any("GB" in type(force).__name__ for force in system.getForces())
        where = "an implicit solvent" if is_solvated else "vacuum"
        heavy = f", and hydrogens of {self._mass:g} u" if self._mass else ""
        return (f"The system has {system.getNumParticles():,} atoms in {where}, with {source}{heavy}.",)

    def complete(self, topology: Any, q: Floats) -> Prepared:
        """For a structure that names its atoms, and leaves the rest to a force field."""
        openmm = require_openmm()
        modeller = openmm.app.Modeller(
            topology, [openmm.Vec3(*x) for x in q.tolist()] * openmm.unit.nanometer
        )
        topology.setPeriodicBoxVectors(None)
        notes = _remove_waters(modeller)
        check_size(modeller.topology.getNumAtoms())
        system = None
        # A file that is complete keeps the charges that it has, whatever the pH.
        if any(map(_is_hydrogen, modeller.topology.atoms())):
            with suppress(ValueError):
                system = self.system_of(modeller.topology)
        if system is None:
            notes += _add_last_oxygens(modeller) + _add_hydrogens(modeller, self._ph)
            check_size(modeller.topology.getNumAtoms())
            system = self.system_of(modeller.topology)
        notes += self.summary(system, " and ".join(Path(name).name for name in self._xml_files))
        positions = np.array(modeller.positions.value_in_unit(openmm.unit.nanometer))
        return Prepared(system, modeller.topology, positions, notes)

    @property
    def _xml_files(self) -> tuple[str, ...]:
        return (
            *(self.files or [_DEFAULT_FORCEFIELD]),
            *[f"implicit/{self.solvent}.xml"] * bool(self.solvent),
        )

    def system_of(self, topology: Any) -> Any:
        forcefield = _forcefield(self._xml_files, *map(_stamp, self._xml_files))
        try:
            return forcefield.createSystem(topology, **self.options)
        except Exception as error:  # OpenMM raises a bare one for some faults of a structure
            if {"ACE", "NME"} & {residue.name for residue in topology.residues()}:
                with suppress(ValueError):
                    return forcefield.createSystem(_with_caps_merged(topology), **self.options)
            found = re.search(r"residue (\d+) \(", str(error))
            culprit = label(list(topology.residues())[int(found[1])]) if found else "the structure"
            reason = str(error).partition("For more information")[0].strip()
            raise ValueError(
                f"the force field has no parameters for {culprit}. Remove ligands and ions or add a force "
                f"field for them, and restore missing heavy atoms, as PDBFixer does. OpenMM says: {reason}"
            ) from None


def _with_caps_merged(topology: Any) -> Any:
    """CHARMM knows a cap only as a patch on the residue beside it."""
    merged, atoms = require_openmm().app.Topology(), []
    for chain in topology.chains():
        into, previous = merged.addChain(chain.id), ""
        for residue in chain.residues():
            if previous != "ACE" and not (previous and residue.name == "NME"):
                added = merged.addResidue(residue.name, into)
            atoms += [merged.addAtom(atom.name, atom.element, added) for atom in residue.atoms()]
            previous = residue.name
    for first, second in topology.bonds():
        merged.addBond(atoms[first.index], atoms[second.index])
    return merged


def _stamp(name: str) -> int:
    return Path(name).stat().st_mtime_ns if Path(name).is_file() else 0


@functools.lru_cache(maxsize=4)
def _forcefield(files: tuple[str, ...], *_stamps: int) -> Any:
    try:
        return require_openmm().app.ForceField(*files)
    except Exception as error:
        raise ValueError(
            f"the force field cannot be read: {error}. Give OpenMM's XML files, such as {_DEFAULT_FORCEFIELD}"
        ) from None


def _is_hydrogen(atom: Any) -> bool:
    return atom.element is not None and atom.element.atomic_number == 1


def _remove_waters(modeller: Any) -> tuple[str, ...]:
    """Those of a crystal are few beside the atoms of the molecule, or have no hydrogens."""
    waters = waters_of(modeller.topology)
    in_water = sum(map(len, waters))
    if in_water > modeller.topology.getNumAtoms() / 2 and (in_water > len(waters) or not _has_more(modeller)):
        check_solvent(len(waters))
    if not waters or not _has_more(modeller):
        return ()
    modeller.delete(waters)
    return (f"Removed {len(waters):,} crystal water{'s' * (len(waters) > 1)}.",)


def _has_more(modeller: Any) -> bool:
    return len(waters_of(modeller.topology)) < modeller.topology.getNumResidues()


def _add_last_oxygens(modeller: Any) -> tuple[str, ...]:
    """Crystals often do not show the second oxygen of a chain's end."""
    openmm, old = require_openmm(), modeller.topology
    q, bonds = np.array(modeller.positions.value_in_unit(openmm.unit.nanometer)), list(old.bonds())
    valence = Counter(atom for bond in bonds for atom in bond)
    new, atoms, positions, notes = openmm.app.Topology(), {}, [], []
    for chain in old.chains():
        into = new.addChain(chain.id)
        for residue in chain.residues():
            added = new.addResidue(residue.name, into, residue.id, residue.insertionCode)
            named = {atom.name: atom for atom in residue.atoms()}
            for atom in residue.atoms():
                atoms[atom] = new.addAtom(atom.name, atom.element, added)
                positions.append(q[atom.index])
            if named.keys() >= {"N", "CA", "C", "O"} and valence[named["C"]] == 2:
                new.addBond(atoms[named["C"]], new.addAtom("OXT", openmm.app.element.oxygen, added))
                oxygen, alpha, carbon = (q[named[name].index] for name in ("O", "CA", "C"))
                positions.append(place(oxygen, alpha, carbon, 0.125, 117, 180))
                notes.append(f"Added the terminal oxygen of {label(residue)}.")
    for first, second in bonds:
        new.addBond(atoms[first], atoms[second])
    modeller.topology = new
    modeller.positions = [openmm.Vec3(*x.tolist()) for x in positions] * openmm.unit.nanometer
    return tuple(notes)


def _add_hydrogens(modeller: Any, ph: float) -> tuple[str, ...]:
    before, platform = (
        modeller.topology.getNumAtoms(),
        require_openmm().Platform.getPlatformByName("Reference"),
    )
    # OpenMM scatters them with Python's own generator, and one file must give one molecule.
    with _seeding:
        theirs = random.getstate()
        random.seed(0)
        try:
            modeller.addHydrogens(pH=ph, platform=platform)
        except (ValueError, ZeroDivisionError, require_openmm().OpenMMException) as error:
            raise ValueError(
                f"hydrogens cannot be added: {error}. Look for heavy atoms that are missing or lie on each "
                "other"
            ) from None
        finally:
            random.setstate(theirs)
    added = modeller.topology.getNumAtoms() - before
    return (f"Added {added:,} hydrogen{'s' * (added > 1)}, as at pH {ph:g}.",) if added else ()
