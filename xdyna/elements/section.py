"""What the elements of a part share, and what each one keeps for itself."""

from typing import Any, NamedTuple

import jax
import numpy as np

from xdyna.constitutive.material import Law, Moduli
from xdyna.elements import hourglass
from xdyna.elements.erosion import Limits, Wear
from xdyna.elements.ring import Ring
from xdyna.elements.shape import Modes
from xdyna.pytree import pytree, static
from xdyna.tensor import Scalar, Sym, Vec


class BulkViscosity(NamedTuple):
    quadratic: Scalar = 1.5
    linear: Scalar = 0.06


class Geometry(NamedTuple):
    """The undeformed element, formed in double precision."""

    position: Modes
    size: Scalar  # the side of a cube, or a square, that such elements would fill
    girth: Scalar | None = None  # of a ring: its volume over its area
    ballast: Scalar | None = None  # its scaled mass over its true one


class Point(NamedTuple):
    """An integration point. In a fully integrated element every number has a leading axis."""

    stress: Sym
    history: Any
    drag: Sym | None  # the stress of stiffness damping


class SolidState(NamedTuple):
    """Viscous stresses are kept too, since their work follows the trapezoidal rule."""

    points: Point
    hourglass: Vec | None
    hourglass_drag: Vec | None
    hourglass_flow: Scalar | None  # the plastic strain of the last step, for a material that cracks
    viscous_pressure: Scalar | None
    thinning: Scalar | None  # the change of thickness over the initial one, in plane stress
    wear: Wear | None


class Stiffness(NamedTuple):
    """Two measures of an element's squared frequency; both must be watched as it deforms."""

    bound: Scalar  # 4c² Σ 1/h², which its uniform strains cannot exceed
    thinnest: Scalar  # 4c²/h² across its smallest thickness, which a regular mesh attains


@pytree
class Section:
    law: Law
    thickness: Scalar  # 1 in 3D
    bulk_viscosity: BulkViscosity | None
    damping: Scalar | None  # β of stiffness-proportional damping
    erosion: Limits | None
    shape: Any = static()  # a Shape, Tabulated, Ring or Spectral
    plane_stress: bool = static()
    small_strain: bool = static()
    hourglass: str | None = static()  # "stiffness" or "viscous"
    full: bool = static()
    averaged: bool = static()  # whether its change of volume is averaged over its nodes

    @property
    def steady(self) -> bool:
        """Whether the stiffness never changes."""
        return self.small_strain and not self.law.stiffens

    @property
    def mean_dilatation(self) -> bool:
        """Whether its points share one change of volume. A tet10 that did would bend too easily."""
        return self.law.isotropic and not (self.plane_stress or self.shape.type.midsides)

    @property
    def axes(self) -> int:
        """Along how many the nodes can strain it."""
        return 3 if isinstance(self.shape, Ring) else self.shape.dimension

    @property
    def cost(self) -> float:
        """Of a step, by which the mesh is cut into even shares."""
        return self.law.cost * (len(self.shape.gauss_points) if self.full else 2)

    def start(self) -> SolidState:
        """The state of one unstressed element."""
        zero = Sym.zero(self.shape.dimension)
        points = Point(zero, self.law.start(), None if self.damping is None else zero)
        if self.full:
            points = jax.tree.map(lambda x: x + np.zeros(len(self.shape.gauss_points)), points)
        at_rest = Vec([0.0] * len(hourglass.measures(self.shape) if self.hourglass else ()))
        drags = self.hourglass == "viscous" or (self.hourglass and self.damping is not None)
        return SolidState(
            points,
            at_rest if self.hourglass == "stiffness" else None,
            at_rest if drags else None,
            0.0 if self.hourglass == "stiffness" and self.law.cracks else None,
            None if self.bulk_viscosity is None else 0.0,
            0.0 if self.plane_stress and not self.small_strain else None,
            None if self.erosion is None else Wear(strain=zero if self.erosion.on_strain else None),
        )

    def unmeasured(self) -> Stiffness:
        return Stiffness(1.0, 1.0)

    def moduli(self, points: Point) -> Moduli:
        """Those of the element's stiffest point."""
        if not (self.full and self.law.stiffens):
            return self.law.moduli(points.history)
        return Moduli(*(each.max() for each in jax.vmap(self.law.moduli)(points.history)))

    def wave_modulus(self, moduli: Moduli) -> Scalar:
        return moduli.plate if self.plane_stress else moduli.constrained

    def depth(self, thinning: Scalar | None) -> Scalar:
        """Volume over what the shape measures."""
        if self.shape.dimension == 3:
            return 1.0
        return self.thickness if thinning is None else self.thickness * (1 + thinning)
