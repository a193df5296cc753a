"""The model: a mesh, its parts, and what acts on them."""

from typing import Any, TypeVar

import numpy as np

from xdyna import checks
from xdyna import units as unit_systems
from xdyna.constitutive.bar_steel import axial_law_of
from xdyna.constitutive.material import Material, converted, law_of
from xdyna.constitutive.orthotropic import oriented
from xdyna.constitutive.potential import Potential
from xdyna.constraints.absorbers import AbsorbingLayer, Dashpots
from xdyna.constraints.removal import Removal
from xdyna.constraints.rigid import Rigid
from xdyna.constraints.springs import Spring
from xdyna.constraints.supports import Fixed, InitialVelocity, Velocity
from xdyna.constraints.tied_surfaces import Tie
from xdyna.contact.plane import RigidPlane
from xdyna.contact.surfaces import Contact
from xdyna.elements.erosion import Erosion
from xdyna.errors import XdynaError, listing, unknown_name
from xdyna.loads.load import Load
from xdyna.loads.members import LineLoad, Moment, NodalMoments
from xdyna.loads.nodal import Force, Gravity, NodalForces
from xdyna.loads.pressure import FacePressures, Pressure
from xdyna.mesh.mesh import Mesh, bar_mask, sheet_mask
from xdyna.mesh.selection import RegionLike, label, select_cells
from xdyna.model import parts
from xdyna.model.beam_section import BeamSection
from xdyna.model.parts import BarPart, BeamPart, Part, Reinforcement, SheetPart, SolidPart
from xdyna.model.reinforcement import Bars
from xdyna.model.requests import AnyProbe, Damping, MassScaling, NodalMasses, PointMass, Reaction

T = TypeVar("T")
PLANES = ("strain", "stress", "axisymmetric")
Support = Fixed | Velocity | InitialVelocity | Dashpots | AbsorbingLayer
Steady = Gravity | Force | Pressure | LineLoad | Moment | NodalForces | FacePressures | NodalMoments
Connection = Rigid | Tie | Spring | RigidPlane | Contact | Removal
Addition = (
    Support
    | Connection
    | Load
    | PointMass
    | NodalMasses
    | Damping
    | MassScaling
    | AnyProbe
    | Reaction
)


class Model:
    """Every number given to the model is in `units`. `plane` and `thickness` concern 2D meshes.

    `plane` is "strain", "stress" or "axisymmetric", in which x is the radius and y the axis.
    """

    def __init__(
        self, mesh: Mesh, units: str | None = "SI", plane: str = "strain", thickness: float = 1
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise XdynaError(
                f"Model needs a mesh from read_mesh, box, rectangle or Mesh, not "
                f"{checks.shown(mesh)}."
            )
        self._mesh = mesh
        self._units = unit_systems.system(units)
        self._plane = checks.choice("plane condition", plane, PLANES)
        self._thickness = checks.number("thickness", thickness, above=0)
        if mesh.dimension == 3 and (plane != "strain" or thickness != 1):
            raise XdynaError("plane and thickness apply to 2D meshes only. Leave them out.")
        if plane == "axisymmetric":
            _require_rings(mesh, self._thickness)
        self._parts: list[Part | Reinforcement] = []
        self._embedded: list[tuple[np.ndarray, np.ndarray | None]] = []  # bars, and their hosts
        self._settings: dict[str, Any] = {}
        self._remarks: list[str] = []  # of the reader, for the log
        self._preloads: list[Load] = []
        self._additions: list[Addition] = []

    @property
    def mesh(self) -> Mesh:
        return self._mesh

    @property
    def units(self) -> str | None:
        return self._units.name if self._units else None

    @property
    def settings(self) -> dict[str, Any]:
        """What the deck that it came from asks of `run`, as in run(model, **model.settings)."""
        return dict(self._settings)

    def part(
        self,
        region: RegionLike,
        material: Material,
        integration: str = "reduced",
        small_strain: bool = False,
        *,
        hourglass: str = "stiffness",
        bulk_viscosity: bool | tuple[float, float] | None = None,
        erosion: Erosion | None = None,
        area: float | None = None,
        orientation: Any = None,
        section: BeamSection | None = None,
        thickness: Any = None,
        layers: int | None = None,
        membrane: bool = False,
    ) -> None:
        """Give the region's elements a material.

        `integration` is "reduced" (one point, with "stiffness" or "viscous" `hourglass` control) or
        "full". `small_strain` leaves out rotation and changes of geometry. `bulk_viscosity` is on
        or off, or (quadratic, linear); by default it is on for materials that can yield.
        The region's line cells become bars with an `area`, or beams with a `section`. Its surface
        cells in 3D become shells of a `thickness`, with `layers` points through it, or else a
        `membrane`. With none of those, the part is its solids. `orientation` turns an Orthotropic
        material, by degrees about z or to two vectors for its first axes; for beams it is a vector
        along the section's depth.
        """
        given = {"area": area, "section": section, "thickness": thickness}
        sizes = [name for name, value in given.items() if value is not None]
        if len(sizes) > 1:
            raise XdynaError(f"A part has one kind of element. Give only one of {listing(sizes)}.")
        if thickness is None and (layers is not None or membrane is not False):
            raise XdynaError("layers and membrane are for a part with a thickness. Give it one.")
        cells = self._unclaimed(region, *sizes)
        if not isinstance(material, Material):
            raise XdynaError(
                f"Part {label(region)} has no material: it was given {checks.shown(material)}. "
                "Give it Elastic(...), Plastic(...), KCConcrete(...) or material(name)."
            )
        small_strain = checks.flag("small_strain", small_strain)
        material = converted(material, self._units)
        checks.choice("integration", integration, ("reduced", "full"))
        checks.choice("hourglass control", hourglass, ("stiffness", "viscous"))
        plain = (integration, hourglass) == ("reduced", "stiffness") and bulk_viscosity is None
        common = (label(region), np.sort(cells) if sizes else cells, material, small_strain)
        if thickness is not None:
            if not plain or orientation is not None:
                raise XdynaError(
                    "Shells and membranes take no integration, hourglass, bulk_viscosity or "
                    "orientation. Leave that out."
                )
            self._add_sheets(*common, thickness, layers, checks.flag("membrane", membrane), erosion)
        elif section is not None:
            if not plain or erosion is not None:
                raise XdynaError(
                    "Beams take no integration, hourglass, bulk_viscosity, area or erosion. To "
                    "break them, give BarSteel a rupture_strain."
                )
            self._add_beams(*common, section, orientation)
        elif area is not None:
            if not plain or erosion is not None or orientation is not None:
                raise XdynaError(
                    "Bars take no integration, hourglass, bulk_viscosity, orientation or erosion. "
                    "To break them, give BarSteel a rupture_strain."
                )
            self._add_bars(*common, area)
        else:
            self._add_solids(*common, integration, hourglass, bulk_viscosity, erosion, orientation)

    def reinforce(
        self, name: str, bars: Bars, material: Material, *, bond: str = "embedded",
        segment: float | None = None,
    ) -> None:  # fmt: skip
        """Add bars as a part of their own, perfectly bonded to the solids round them.

        "embedded" bars lie anywhere inside the mesh, cut into elements about `segment` long: by
        default as long as the solid elements. With bond="nodes" they share the nodes they pass.
        """
        if not isinstance(name, str) or not isinstance(bars, Bars):
            raise XdynaError(
                "reinforce takes a name, then Bars(...), mat(...), or the .main or .stirrups of a "
                f"cage, then a material; not {checks.shown(name)} and {checks.shown(bars)}."
            )
        if self._plane == "axisymmetric" or "quad25" in self._mesh.cells:
            raise XdynaError("Axisymmetric and spectral models cannot hold bars. Use a 3D mesh.")
        checks.vector(f"Each point of {name!r}", bars.lines[0][0].tolist(), self._mesh.dimension)
        if any(part.label == repr(name) for part in self._parts):
            raise XdynaError(f"There is already a part named {name!r}. Rename this one.")
        if checks.choice("bond", bond, ("embedded", "nodes")) == "nodes" and segment is not None:
            raise XdynaError("Bars that share nodes run from node to node. Leave segment out.")
        segment = None if segment is None else checks.number("segment", segment, above=0)
        law = axial_law_of(material, self._units)
        material = converted(material, self._units)
        self._parts.append(Reinforcement(repr(name), bars, material, law, bond, segment))

    def embed(self, bars: RegionLike, host: RegionLike | None = None) -> None:
        """Bond bars of the mesh to the solids that they lie in: any, or those of `host`."""
        is_bar, cells = bar_mask(self._mesh), select_cells(self._mesh, bars)
        if not is_bar[cells].any():
            raise XdynaError(f"Region {label(bars)} holds no bars to embed. Choose another.")
        hosts = None if host is None else select_cells(self._mesh, host)
        self._embedded.append((cells[is_bar[cells]], hosts))

    def preload(self, *loads: Load) -> None:
        """Add loads that are brought to rest before time zero, and then stay on."""
        for load in loads:
            if not is_static(load):
                raise XdynaError(
                    "A preload is Gravity, a Force, Pressure, LineLoad or Moment, without a "
                    f"history; not {checks.shown(load)}. Give that to Model.add."
                )
            self._check_region(load)
        self._preloads += loads

    def add(self, *additions: Addition) -> None:
        """Add supports, connections, loads, masses, damping, mass scaling, probes and reactions."""
        accepted = list(self._additions)
        for addition in additions:
            if not isinstance(addition, Addition):
                raise XdynaError(
                    "Model.add takes supports, loads, Damping, probes and reactions, not "
                    f"{checks.shown(addition)}. Unpack a list with *; give materials to Model.part."
                )
            self._check_region(addition)
            _refuse_repeats(addition, accepted)
            accepted.append(addition)
        self._additions = accepted

    def _add_solids(
        self, name: str, cells: np.ndarray, material: Material, small_strain: bool,
        integration: str, hourglass: str, bulk_viscosity: Any, erosion: Any, orientation: Any,
    ) -> None:  # fmt: skip
        if integration == "full" and hourglass == "viscous":
            raise XdynaError("Fully integrated elements have no hourglass control. Leave it out.")
        law = oriented(law_of(material, self._units), orientation, self._mesh.dimension)
        options = (
            parts.checked_viscosity(bulk_viscosity, law, small_strain),
            parts.checked_erosion(erosion, material, law),
        )
        if isinstance(law, Potential):
            parts.require_potential_options(
                small_strain, options[1], options[0], hourglass == "viscous"
            )
            if self._plane == "stress":
                raise XdynaError(
                    "A hyperelastic sheet is a membrane. Lay the mesh out with surface(mesh), and "
                    "give its part a thickness and membrane=True."
                )
        part = SolidPart(name, cells, material, law, small_strain, integration, hourglass, *options)
        if "quad25" in self._mesh.cells and not part.linear:
            raise XdynaError(
                "Spectral elements need an Elastic or Orthotropic material and small_strain=True, "
                "without erosion or hourglass control. Change the part, or use the plain mesh."
            )
        self._parts.append(part)

    def _add_bars(
        self, name: str, cells: np.ndarray, material: Material, small_strain: bool, area: Any
    ) -> None:
        areas = np.full(len(cells), checks.number("area", area, above=0))
        law = axial_law_of(material, self._units)
        self._parts.append(BarPart(name, cells, material, law, small_strain, areas))

    def _add_sheets(
        self, name: str, cells: np.ndarray, material: Material, small_strain: bool, thickness: Any,
        layers: Any, membrane: bool, erosion: Any,
    ) -> None:  # fmt: skip
        law = parts.sheet_law(material, law_of(material, self._units), membrane)
        limits = parts.checked_erosion(erosion, material, law)
        if membrane:
            parts.require_potential_options(small_strain, limits, layers is not None)
        each = parts.checked_thickness(thickness, len(cells))
        layers = None if membrane else parts.checked_layers(layers)
        self._parts.append(
            SheetPart(name, cells, material, law, small_strain, each, layers, limits)
        )

    def _add_beams(
        self, name: str, cells: np.ndarray, material: Material, small_strain: bool,
        section: BeamSection, orientation: Any,
    ) -> None:  # fmt: skip
        if not isinstance(section, BeamSection):
            raise XdynaError(
                f"section must be like BeamSection.circle(0.1), not {checks.shown(section)}."
            )
        if self._mesh.dimension != 3:
            raise XdynaError(
                "Beams need a 3D mesh. For a plane frame, give its points a third coordinate, and "
                "hold that axis and the rotations about the other two."
            )
        law, axes = (
            section._law(material, self._units),
            parts.beam_axes(self._mesh, cells, orientation),
        )
        self._parts.append(BeamPart(name, cells, material, law, small_strain, section, axes))

    def _every(self, kind: type[T]) -> list[T]:
        return [addition for addition in self._additions if isinstance(addition, kind)]

    def _check_region(self, addition: Addition) -> None:
        for region in (
            getattr(addition, k, None) for k in ("region", "region_or_point", "to", "other")
        ):
            if isinstance(region, str) and region not in self._mesh.regions:
                raise unknown_name("region", region, self._mesh.regions)

    def _unclaimed(self, region: RegionLike, size: str | None = None) -> np.ndarray:
        """The region's cells of the kind that takes that `size`."""
        cells = select_cells(self._mesh, region)
        bars, sheets = bar_mask(self._mesh)[cells], sheet_mask(self._mesh)[cells]
        fitting = sheets if size == "thickness" else bars if size else ~bars & ~sheets
        cells = cells if fitting.all() else cells[fitting]
        if not len(cells):
            raise XdynaError(f"Region {label(region)} holds {self._misfit(size, sheets.any())}.")
        others = [part for part in self._parts if not isinstance(part, Reinforcement)]
        taken = np.concatenate([cells[:0], *(other.cells for other in others)])
        for other in others if np.isin(taken, cells, kind="table").any() else ():
            if (shared := cells[np.isin(cells, other.cells, kind="table")]).size:
                raise XdynaError(
                    f"Parts {other.label} and {label(region)} share the elements "
                    f"{listing(self._mesh.element_ids[shared])}. Give each element one material."
                )
        return cells

    def _misfit(self, size: str | None, sheets: bool) -> str:
        if size == "thickness" and self._mesh.dimension == 2:
            return (
                "plane elements, whose thickness goes to Model. For shells, lay the mesh out in 3D "
                "with surface(mesh)"
            )
        if size == "thickness":
            return "no quad4 or tri3 cells. Leave thickness out"
        if size:
            return "no bars. Leave area and section out"
        if sheets:
            return (
                "only surface cells. Give their thickness as shells; or for a plane model, give "
                "the points two coordinates"
            )
        return "only bars. Give their area or section"


def _require_rings(mesh: Mesh, thickness: float) -> None:
    if thickness != 1:
        raise XdynaError("An axisymmetric model is the whole ring. Leave thickness out.")
    if others := [name for name in mesh.cells if name not in ("quad4", "tri3")]:
        raise XdynaError(f"Axisymmetric models take quad4 and tri3, not {listing(others)}.")
    nodes = mesh.regions["all"].nodes
    if (beyond := nodes[mesh.points[nodes, 0] < -axis_tolerance(mesh)]).size:
        raise XdynaError(
            f"In an axisymmetric model x is the radius, but the nodes "
            f"{listing(mesh.node_ids[beyond])} have x < 0. Mesh one side of the y axis."
        )


def axis_tolerance(mesh: Mesh) -> float:
    """Nodes this near the axis are on it: mesh files round to about seven digits."""
    return 1e-6 * float(np.ptp(mesh.points[:, 0]))


def is_static(load: Any) -> bool:
    return isinstance(load, Steady) and load.history is None


def movers(model: Model, static: bool, ignoring: Any = ()) -> str:
    """The kinds of addition that set the body in motion; loads without a history if `static`."""
    every: list[Any] = model._every(Load) + model._every(Velocity) + model._every(InitialVelocity)
    every += model._every(Removal) if static else []
    kept = (a for a in every if (static or not is_static(a)) and not isinstance(a, ignoring))
    return listing(dict.fromkeys(type(each).__name__ for each in kept))


def _refuse_repeats(addition: Addition, earlier: list[Addition]) -> None:
    if isinstance(addition, Damping | MassScaling) and any(
        type(a) is type(addition) for a in earlier
    ):
        raise XdynaError(f"The model already has {type(addition).__name__}. Give all of it in one.")
    for noun, kind in (("probe", AnyProbe), ("reaction", Reaction | RigidPlane | Contact)):
        name = isinstance(addition, kind) and getattr(addition, "name", None)
        if name and any(isinstance(a, kind) and getattr(a, "name", None) == name for a in earlier):
            raise XdynaError(f"There is already a {noun} named {name!r}. Rename one.")
