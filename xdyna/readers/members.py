"""Which surface and line elements are structure, as sheets and bars, and not just boundaries."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xdyna import checks
from xdyna.errors import XdynaError, listing
from xdyna.io.text import Place
from xdyna.mesh.mesh import Region
from xdyna.mesh.topology import CELL_TYPES, SHEET_TYPES
from xdyna.readers.cells import attached
from xdyna.readers.elements import NONE, Elements, Group


class Wanted(NamedTuple):
    """The arguments of `read_mesh`."""

    shells: bool | tuple[str, ...]
    bars: tuple[str, ...]

    @staticmethod
    def checked(shells: Any, bars: Any) -> "Wanted":
        flag = isinstance(shells, bool | np.bool_)
        own = bool(shells) if flag else _names("shells must be True, False, or", shells)
        return Wanted(own, _names("bars must be", bars))


def _names(rule: str, given: Any) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
        raise XdynaError(
            f'{rule} the names of regions, like ["rib", "7"]; not {checks.shown(given)}.'
        )
    return tuple(names)


def sheets_among(
    at: Place,
    elements: Sequence[Elements],
    groups: Sequence[Group],
    wanted: Wanted,
    declared: np.ndarray,
    trusted: Sequence[Group],
) -> np.ndarray:
    """A mask of the places that are sheets beside solids.

    Those are the `declared` places, the `wanted` ones, and the `trusted` groups that are off the
    solids. One that is only partly off them may be meant for a load or for a part, so is refused.
    """
    surfaces = [each for each in elements if each.dimension == 2]
    surface, chosen, stray = (_mask(elements, own) for own in (surfaces, (), ()))
    if not isinstance(wanted.shells, bool):
        chosen[_named(at, "shells", wanted.shells, groups, surface, "surface elements")] = True
    if not any(each.dimension == 3 for each in elements):
        if wanted.shells and not surfaces:
            raise at.error("There are no surface elements. Leave shells out.")
        return stray
    solids = {e.kind: e.nodes for e in elements if e.dimension == 3 and e.kind in CELL_TYPES}
    for each in surfaces:
        stray[each.places] = ~attached(each.corners, solids)
    chosen[declared] = True
    if wanted.shells is True:
        chosen |= stray
        if not chosen.any():
            raise at.error(
                "shells=True finds no surface elements that are off the solids. Leave it out, or "
                f"name the groups that are skins (the file has {_choices(groups, surface)})."
            )
    for _, places in _holding(trusted, surface):
        chosen[places] |= stray[places].all()
    for group, places in _holding([*trusted, *groups], surface):
        off = stray[places]
        if off.any() and not off.all() and not chosen[places].all():
            raise _straddling(at, group, _ids(surfaces, places[off]))
    for each in surfaces:
        if each.kind not in SHEET_TYPES and (own := chosen[each.places]).any():
            raise at.error(
                f"The elements {listing(each.ids[own], 3)} are {each.kind}, but shells and "
                "membranes are quad4 or tri3. Mesh again with elements of first order; in Gmsh, "
                "Mesh.ElementOrder = 1."
            )
    return chosen


def bars_among(
    at: Place, elements: Sequence[Elements], groups: Sequence[Group], wanted: Wanted
) -> np.ndarray:
    """A mask of the places that the user names as bars."""
    lines = _mask(elements, [each for each in elements if each.kind in ("line2", "bar2")])
    chosen = np.zeros_like(lines)
    chosen[_named(at, "bars", wanted.bars, groups, lines, "two-node lines")] = True
    return chosen


def as_cells(lower: Sequence[Elements], chosen: np.ndarray) -> list[Elements]:
    """Those at the chosen places, with lines as bars."""
    own = (each.where(chosen[each.places]) for each in lower)
    return [e._replace(kind="bar2") if e.kind == "line2" else e for e in own if len(e.ids)]


def _mask(elements: Sequence[Elements], own: Sequence[Elements]) -> np.ndarray:
    mask = np.zeros(sum(len(each.ids) for each in elements), bool)
    for each in own:
        mask[each.places] = True
    return mask


def _ids(elements: Sequence[Elements], places: np.ndarray) -> np.ndarray:
    return np.concatenate([each.ids[np.isin(each.places, places)] for each in elements])


def _holding(groups: Sequence[Group], mask: np.ndarray) -> list[tuple[Group, np.ndarray]]:
    """The groups that have places in the mask, with those places."""
    found = ((g, g.members[mask[g.members]]) for g in groups if not isinstance(g.members, Region))
    return [(group, places) for group, places in found if len(places)]


def _choices(groups: Sequence[Group], mask: np.ndarray) -> str:
    return listing([repr(group.name) for group, _ in _holding(groups, mask)], 20) or "none"


def _named(
    at: Place, keyword: str, names: Sequence[str], groups: Sequence[Group], mask: np.ndarray,
    noun: str,
) -> np.ndarray:  # fmt: skip
    found, holding = [NONE], _holding(groups, mask) if names else []
    for name in names:
        if not (own := [rows for g, rows in holding if name in (g.name, f"{g.noun} {g.name}")]):
            raise at.error(
                f"{keyword} names {name!r}, which is not a group of {noun}. Name one that is "
                f"(the file has {_choices(groups, mask)}), or leave {keyword} out."
            )
        found += own
    return np.concatenate(found)


def _straddling(at: Place, group: Group, off: np.ndarray) -> XdynaError:
    if not group.name:
        return at.error(
            f"Of the surface elements in no group, {listing(off, 3)} are not faces of solids, but "
            "others are. Group them, or read with shells=True to make sheets of just the former."
        )
    return at.error(
        f"In {group.noun} {group.name!r}, the elements {listing(off, 3)} are not faces of solids, "
        f"but others are. Split the group, or read with shells=[{group.name!r}] to make sheets of "
        "all of it."
    )
