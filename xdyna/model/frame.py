"""A frame building, from its grid lines to a model of beams or of solids with cages."""

import dataclasses
import functools
import itertools
import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xdyna import checks, machine
from xdyna import units as unit_systems
from xdyna.constitutive.elastic import Elastic
from xdyna.constitutive.kc_concrete import KCConcrete
from xdyna.constitutive.material import Material, Moduli, converted
from xdyna.constitutive.uniaxial_concrete import UniaxialConcrete
from xdyna.constraints.supports import Fixed
from xdyna.errors import XdynaError
from xdyna.mesh.lattice import Lattice, divided
from xdyna.model.beam_section import STEEL_NU, BeamSection
from xdyna.model.model import Model
from xdyna.model.reinforcement import Bars, Cage
from xdyna.model.requests import NodalMasses

LETTERS = [
    *map(
        "".join,
        (p for n in (1, 2) for p in itertools.product("ABCDEFGHIJKLMNOPQRSTUVWXYZ", repeat=n)),
    )
]
MOST_MEMBERS = 20_000
# Of the solids' size. Steel is faster than concrete, so shorter bars would set the step once freed.
BAR, STIRRUP = 1.25, 1.7
HOOK = 0.45  # of a beam's depth


class _Member(NamedTuple):
    """From the grid point `at`, (line along x, line along y, floor), to the next along `axis`."""

    name: str
    at: tuple[int, ...]
    axis: int


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Frame:
    """Columns where the lines `x` and `y` cross, fixed at z = 0, and beams along every line at the
    top of each storey. docs/frames.md gives the names of the regions.

    `beam` is one section, or those along x and along y. `floor_mass` is per area: one number, or
    one for each storey. The beams along `carriers` bear it, each for half the bays beside it.
    """

    x: Any
    y: Any
    storeys: Any
    column: BeamSection
    beam: Any
    material: Material
    stirrups: Material | None = None
    floor_mass: Any = 0.0
    carriers: str = "x"
    units: str | None = "SI"

    def __post_init__(self) -> None:
        unit_systems.system(self.units)
        checks.choice("direction of the carriers", self.carriers, ("x", "y"))
        beams = tuple(self.beam) if isinstance(self.beam, tuple | list) else (self.beam,) * 2
        sections = (*beams, self.column)
        if len(beams) != 2 or not all(isinstance(each, BeamSection) for each in sections):
            raise XdynaError(
                "A Frame's column is a BeamSection, and its beam one or a pair of them."
            )
        if not isinstance(self.material, Material) or not isinstance(
            self.stirrups, Material | None
        ):
            raise XdynaError(
                'A Frame\'s material and stirrups are materials, like material("B45").'
            )
        x, y, storeys = (
            np.atleast_1d(checks.array(k, getattr(self, k))) for k in ("x", "y", "storeys")
        )
        if any(a.ndim != 1 or not len(a) for a in (x, y, storeys)) or len(x) * len(y) < 2:
            raise XdynaError("x, y and storeys must be lists of numbers, for two or more columns.")
        if 3 * len(x) * len(y) * len(storeys) > MOST_MEMBERS or len(x) > len(LETTERS):
            raise XdynaError(
                f"A Frame has at most {MOST_MEMBERS:,} members, and {len(LETTERS)} lines x."
            )
        masses = checks.array("floor_mass", self.floor_mass)
        if masses.shape not in ((), storeys.shape) or (masses < 0).any():
            raise XdynaError("floor_mass must be one number or one for each storey, not negative.")
        checks.settle(self, x=x, y=y, storeys=storeys, beam=beams)
        checks.settle(self, floor_mass=masses)
        if masses.any() and min(len(x), len(y)) < 2:
            raise XdynaError(
                "A plane frame has no floor. Load its beams with PointMass or LineLoad."
            )
        if _sides(beams[0])[1] != _sides(beams[1])[1]:
            raise XdynaError("The beams along x and along y must be equally deep.")
        for name, gaps, joint in zip(
            "xyz", (np.diff(x), np.diff(y), storeys), self._joint, strict=True
        ):
            if (gaps <= 1.01 * joint).any():
                raise XdynaError(
                    f"Along {name}, each bay or storey must be longer than the joints, which are "
                    f"{joint:g}. Give rising lines, in the sections' unit of length."
                )

    @property
    def _joint(self) -> np.ndarray:
        """Its size along each axis."""
        return np.array([*_sides(self.column), _sides(self.beam[0])[1]])

    @property
    def _centres(self) -> list[np.ndarray]:
        """Of the joints; and of the ground, before the floors."""
        return [self.x, self.y, np.r_[0, np.cumsum(self.storeys) - self._joint[2] / 2]]

    def _members(self) -> Iterator[_Member]:
        def grid(i: int, j: int) -> str:
            return f"{LETTERS[i]}{j + 1}"

        for k, i, j in np.ndindex(len(self.storeys), len(self.x), len(self.y)):
            yield _Member(f"column {grid(i, j)}/{k + 1}", (i, j, k), 2)
            for axis, (p, q) in enumerate(((i + 1, j), (i, j + 1))):
                if p < len(self.x) and q < len(self.y):
                    yield _Member(f"beam {grid(i, j)}-{grid(p, q)}/{k + 1}", (i, j, k + 1), axis)

    def beam_model(
        self, size: float | None = None, *, linear: bool = False, joints: float = 2.0
    ) -> Model:
        """Elements about `size` long, by default half the beams' depth, on the members' axes.

        Within the joints they are elastic, and `joints` times as stiff in bending as their members.
        `linear` makes all of them elastic, uncracked and small-strain.
        """
        size = self._joint[2] / 2 if size is None else checks.number("size", size, above=0)
        joints, linear = checks.number("joints", joints, above=0), checks.flag("linear", linear)
        if not self._joint.all():
            raise XdynaError("A Frame needs sections with a shape, not BeamSection.general.")
        marks = [
            np.add.outer(c, np.array([-0.5, 0, 0.5]) * j)
            for c, j in zip(self._centres, self._joint, strict=True)
        ]
        marks[2][0] = 0
        lattice, cells = Lattice([divided(np.unique(own), size, own[:, ::2]) for own in marks]), {}
        inside = [[np.zeros(0, np.int32)] for _ in _GROUPS]
        for name, at, axis in self._members():
            stations = np.r_[marks[axis][at[axis], 1:], marks[axis][at[axis] + 1, :2]]
            corner = np.array([own[k, 1] for own, k in zip(marks, at, strict=True)])
            ends = [np.where(np.arange(3) == axis, station, corner) for station in stations]
            first, cells[name], last = (lattice.line(*pair) for pair in itertools.pairwise(ends))
            inside[axis] += [first, last]
        mesh = lattice.mesh("bar2", self._regions(cells, [np.concatenate(own) for own in inside]))
        model, fibres = Model(mesh, self.units), self._fibres()
        elastic = _elastic(fibres)
        for axis, own in enumerate((*self.beam, self.column)):
            if _GROUPS[axis] not in mesh.regions:
                continue
            section = own
            if linear and "steel" in own.sizes:
                section = dataclasses.replace(
                    own, sizes=own.sizes | {"steel": _elastic(own.sizes["steel"])}
                )
            model.part(
                _GROUPS[axis], elastic if linear else fibres, small_strain=linear, section=section
            )
            stiff = BeamSection.general(
                own.area, joints * own.Iy, joints * own.Iz, joints * own.J, own.shear_areas
            )
            model.part(f"joints of {_GROUPS[axis]}", elastic, small_strain=linear, section=stiff)
        return self._finished(model, [np.add.outer(c, [0, 0]) for c in self._centres])

    def solid_model(self, size: float, *, flush: bool = False, **options: Any) -> Model:
        """Hexahedra of about `size`, with the cages of reinforced sections embedded in them.

        `flush` sets each beam against a face of its columns, the outer one at the edges. That
        avoids thin elements where they are little wider. The `options` go to Model.part.
        """
        size, flush = checks.number("size", size, above=0), checks.flag("flush", flush)
        if any(own.shape not in ("rectangle", "reinforced") for own in (*self.beam, self.column)):
            raise XdynaError("A solid model needs rectangular or reinforced sections.")
        spans = [
            np.add.outer(c, np.array([-0.5, 0.5]) * j)
            for c, j in zip(self._centres, self._joint, strict=True)
        ]
        spans[2][0] = 0
        widths = [self._widths(across, spans[across], flush) for across in (0, 1)] + [spans[2]]
        lattice, cells, inside = (
            Lattice([divided(np.r_[a, b], size) for a, b in zip(spans, widths, strict=True)]),
            {},
            [],
        )
        volume = sum(np.prod(np.diff(_box(spans, widths, m), axis=0)) for m in self._members())
        machine.require_memory(1000 * volume / size**3, f"This frame in elements of {size:g}")
        for member in self._members():
            cells[member.name] = lattice.block(*_box(spans, widths, member))
            if member.axis == 2:
                above = (*member.at[:2], member.at[2] + 1)
                inside.append(
                    lattice.block(*np.array([s[k] for s, k in zip(spans, above, strict=True)]).T)
                )
        model = Model(
            lattice.mesh("hex8", self._regions(cells, [np.concatenate(inside)])), self.units
        )
        model.part("all", self.material, **options)
        for axis, own in enumerate((*self.beam, self.column)):
            if "steel" in own.sizes and _GROUPS[axis] in model.mesh.regions:
                main, stirrups = _cages(own, axis, spans, widths)
                model.reinforce(
                    f"bars of {_GROUPS[axis]}", main, own.sizes["steel"], segment=BAR * size
                )
                model.reinforce(
                    f"stirrups of {_GROUPS[axis]}",
                    stirrups,
                    self.stirrups or own.sizes["steel"],
                    segment=STIRRUP * size,
                )
        return self._finished(model, widths)

    def _widths(self, across: int, columns: np.ndarray, flush: bool) -> np.ndarray:
        """Where each beam that lies across this axis starts and ends on it."""
        spare = self._joint[across] - _sides(self.beam[1 - across])[0]
        if spare < 0:
            raise XdynaError("In a solid model, the beams may be no wider than the columns.")
        before = np.full(len(columns), 0.0 if flush else spare / 2)
        before[-1] += spare * (flush and len(columns) > 1)
        return columns + np.column_stack([before, before - spare])

    def _regions(
        self, cells: dict[str, np.ndarray], joints: list[np.ndarray]
    ) -> dict[str, np.ndarray]:
        groups: dict[str, list[np.ndarray]] = {"joints": joints}
        for name, _, axis in self._members():
            for title in (_GROUPS[axis], *["beams"] * (axis < 2)):
                groups.setdefault(title, []).append(cells[name])
        whole = {title: np.concatenate(own) for title, own in groups.items()}
        if len(joints) > 1:
            whole |= {f"joints of {title}": own for title, own in zip(_GROUPS, joints, strict=True)}
        return whole | cells

    def _fibres(self) -> Material:
        units = unit_systems.system(self.units)
        given = converted(self.material, units)
        if not isinstance(given, KCConcrete):
            return given
        law: Any = given._law(units)
        # Without computing in JAX, which would then start with one core.
        bulk = float(law.equation_of_state.loading.slopes[0])
        young, ft = Moduli(bulk, law.shear_ratio * bulk).young, float(law.surfaces.ft)
        return UniaxialConcrete(
            E=young,
            fc=given.fc,
            ft=ft,
            nu=given.nu,
            density=given.density,
            cracking_strain=max(1.5e-4, ft / young),
        )

    def _finished(self, model: Model, extents: list[np.ndarray]) -> Model:
        """With its supports, and the floors' mass spread over the sections of the carriers.

        `extents` are where the beams start and end along each axis.
        """
        model._mesh = model.mesh._with_regions({"base": lambda p: p[:, 2] == 0})
        model.add(Fixed("base"))
        along, points = "xy".index(self.carriers), model.mesh.points
        lines, mass, across = self._centres[:2], np.zeros(len(points)), 1 - along
        near, strips = 1e-6 * self._joint.min(), _tributary(lines[across], lines[across])

        def within(nodes: np.ndarray, axis: int, extent: np.ndarray) -> np.ndarray:
            return nodes[abs(points[nodes, axis] - extent.mean()) < np.ptp(extent) / 2 + near]

        def shares(nodes: np.ndarray, axis: int, extent: np.ndarray) -> Any:
            return _tributary(points[nodes, axis], extent) / np.ptp(extent) if np.ptp(extent) else 1

        masses = np.broadcast_to(self.floor_mass, self.storeys.shape)
        for depth, per_area in zip(extents[2][1:], masses, strict=True):
            floor = within(np.arange(len(points)), 2, depth)
            for width, strip in zip(extents[across], strips, strict=True):
                own = within(floor, across, width)
                areas = strip * _tributary(points[own, along], lines[along])
                mass[own] += per_area * areas * shares(own, across, width) * shares(own, 2, depth)
        if mass.any():
            model.add(NodalMasses(np.flatnonzero(mass), mass[mass > 0]))
        return model


_GROUPS = ("x beams", "y beams", "columns")


def _sides(section: BeamSection) -> tuple[float, ...]:
    return tuple(np.ptp(section._outline[:2], axis=1))


def _elastic(material: Any) -> Elastic:
    if not hasattr(material, "E"):
        raise XdynaError(
            f"A Frame of beams cannot be made of {type(material).__name__}, which has no E. Give "
            "it concrete, a metal or Elastic, or use solid_model."
        )
    nu = getattr(material, "nu", STEEL_NU)
    return Elastic(E=material.E, nu=nu, density=material.density, units=material.units)


def _tributary(places: np.ndarray, extent: Any) -> np.ndarray:
    """The length within `extent` that is nearer to each place than to any other."""
    stations, own = np.unique(places, return_inverse=True)
    bounds = np.r_[extent[0], (stations[1:] + stations[:-1]) / 2, extent[-1]]
    return np.diff(bounds.clip(extent[0], extent[-1]))[own]


def _box(spans: list[np.ndarray], widths: list[np.ndarray], member: _Member) -> np.ndarray:
    """Its two corners, between its joints."""
    _, at, axis = member
    box = np.array([own[k] for own, k in zip(spans if axis == 2 else widths, at, strict=True)]).T
    box[:, axis] = spans[axis][at[axis], 1], spans[axis][at[axis] + 1, 0]
    return box


def _cages(
    section: BeamSection, axis: int, spans: list[np.ndarray], widths: list[np.ndarray]
) -> Cage:
    """Bars run the whole length of each line. In the joints, only the columns have stirrups."""
    rows = [list(own) for own in (spans if axis == 2 else [*widths[:2], spans[2][1:]])]
    rows[axis] = [spans[axis][[0, -1], [0, 1]]]
    cages = [section._cage(np.transpose(box), "xyz"[axis]) for box in itertools.product(*rows)]
    main, stirrups = (functools.reduce(operator.add, own) for own in zip(*cages, strict=True))
    main = main if axis == 2 else _hooked(main, spans[2][1:])
    places = np.array(stirrups.lines)[:, 0, axis]
    kept = (np.searchsorted(spans[axis].ravel(), places) % 2 == 0) | (axis == 2)
    return Cage(main, Bars(np.array(stirrups.lines)[kept], area=stirrups.areas[kept]))


def _hooked(bars: Bars, floors: np.ndarray) -> Bars:
    """With both ends bent towards the middle of the beam's depth. Straight ones would pull out."""
    lines, middles = np.array(bars.lines), floors.mean(axis=1)
    heights = lines[:, :1, 2] - middles
    above = heights[np.arange(len(lines)), abs(heights).argmin(axis=1)] >= 0
    legs = np.outer(np.where(above, -HOOK, HOOK) * np.ptp(floors[0]), (0, 0, 1))[:, None]
    return Bars(np.hstack([lines[:, :1] + legs, lines, lines[:, -1:] + legs]), area=bars.areas)
