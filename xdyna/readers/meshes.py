"""Meshes and models in files, told apart by their extension."""

import importlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from xdyna import checks
from xdyna import units as unit_systems
from xdyna.errors import XdynaError
from xdyna.mesh.mesh import Mesh
from xdyna.model.model import Model
from xdyna.readers.members import Wanted

# Each module has read_mesh(path, wanted); those of decks, read_mesh(path) and read_model.
DECKS = {
    **dict.fromkeys((".k", ".key", ".dyn"), "decks.lsdyna"),
    ".inp": "decks.abaqus",
}
MESHES = {
    ".msh": "gmsh",
    **dict.fromkeys((".exo", ".e", ".g", ".ex2", ".gen"), "exodus"),
    **dict.fromkeys((".bdf", ".nas", ".fem", ".dat"), "nastran"),
    **dict.fromkeys((".vtu", ".vtk", ".xdmf", ".xmf"), "grids"),
    **DECKS,
}


def read_mesh(
    path: str | os.PathLike[str],
    *,
    shells: bool | str | Sequence[str] = False,
    bars: str | Sequence[str] = (),
) -> Mesh:
    """The mesh in a file, with its groups and sets as regions and its own numbers as ids.

    `shells=True` keeps a flat mesh in 3D, for shells or membranes. As names, `shells` makes those
    of groups that lie on solids, and `bars` makes bars or beams of groups that lie along edges.
    """
    wanted = Wanted.checked(shells, bars)
    file, reader = _reader("read_mesh", path, MESHES)
    if file.suffix.lower() not in DECKS:
        return reader.read_mesh(file, wanted)
    if any(wanted):
        raise XdynaError(
            f"{file}: A deck says for itself which elements are shells and bars. Leave shells and "
            "bars out."
        )
    return reader.read_mesh(file)


def read_model(path: str | os.PathLike[str], units: str | None = None) -> Model:
    """The model in an LS-DYNA deck or an Abaqus job, which a script may add to.

    `units` names the deck's system. It is needed where the deck does not state them and they
    matter, as for blast and concrete.
    """
    unit_systems.system(units)
    file, reader = _reader("read_model", path, DECKS)
    return reader.read_model(file, units)


def _reader(function: str, path: Any, formats: Mapping[str, str]) -> tuple[Path, Any]:
    if not isinstance(path, str | os.PathLike):
        raise XdynaError(f"{function} takes the path of a file, not {checks.shown(path)}.")
    file = Path(os.path.expanduser(path))
    if os.path.isdir(file):
        raise XdynaError(f"{file} is a folder. Give the path of a file.")
    if file.suffix.lower() not in formats:
        raise XdynaError(
            f"{file}: {function} reads files whose names end in {', '.join(formats)}. Export it "
            "as one of those."
        )
    return file, importlib.import_module(f"xdyna.readers.{formats[file.suffix.lower()]}")
