"""What a material is to the user, and what its law is to an element."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp

from xdyna import units as unit_systems
from xdyna.tensor import Scalar, Sym, Vec, total
from xdyna.units import Dimension, Units


class Moduli(NamedTuple):
    bulk: Scalar
    shear: Scalar

    @staticmethod
    def from_young(young: Scalar, poisson: Scalar) -> "Moduli":
        return Moduli(young / (3 * (1 - 2 * poisson)), young / (2 * (1 + poisson)))

    @property
    def lame(self) -> Scalar:
        return self.bulk - self.shear * (2 / 3)

    @property
    def constrained(self) -> Scalar:
        """Stress over strain when the other strains are zero."""
        return self.bulk + self.shear * (4 / 3)

    @property
    def plate(self) -> Scalar:
        """E/(1 − ν²)."""
        return 2 * self.shear * (1 + self.lame / self.constrained)

    @property
    def young(self) -> Scalar:
        return 9 * self.shear * (self.bulk / (3 * self.bulk + self.shear))

    def stress(self, strain: Sym) -> Sym:
        """Hooke's law, σ = 2G ε + λ tr(ε) I."""
        return (strain * (2 * self.shear)).shifted(self.lame * strain.trace())


class Increment(NamedTuple):
    """What happens to a material point in one step."""

    strain: Sym
    rate: Sym  # of deformation; zero when rate effects are off
    size: Scalar  # of the element when undeformed
    bending: Scalar | None = None  # plastic strain at the element's faces, which its centre misses
    inverse_dt: Scalar = 0.0  # zero when rate effects are off

    def log_step(self) -> tuple[Scalar, Scalar]:
        """Whether rate effects are on, and ln Δt, from the strain over its rate.

        In plane stress the zz rate is only an estimate, so it counts only where it is all there is.
        """
        strain, rate = (
            total(abs(part) for part in tensor.with_zz(1e-6 * tensor[2, 2]))
            for tensor in (self.strain, self.rate)
        )
        dynamic = (rate > 0) & (strain > 0)
        return dynamic, jnp.log(jnp.where(dynamic, strain, 1) / jnp.where(dynamic, rate, 1))


class Response(NamedTuple):
    stress: Sym
    history: Any
    strength: Scalar | None = None  # the von Mises stress it can now carry; None if unlimited


class Law:
    """A stress update for one material point. Subclasses are pytrees of constants."""

    density: Scalar
    inelastic: ClassVar[bool] = True
    isotropic: ClassVar[bool] = True
    stiffens: ClassVar[bool] = False  # whether `moduli` depends on the history
    linear_pressure: ClassVar[bool] = True  # whether pressure is −K tr ε, whatever the flow
    cracks: ClassVar[bool] = False  # whether it wants to know of `Increment.bending`
    cost: ClassVar[float] = 1.0  # time per element, relative to J2 plasticity

    def start(self) -> Any:
        """The history of the virgin material."""
        return None

    def moduli(self, history: Any) -> Moduli:
        """The stiffest response the point can now give, which sets the time step."""
        raise NotImplementedError

    def virgin_moduli(self) -> Moduli:
        """For the host, where each operation of JAX would be compiled."""
        return self.moduli(self.start())

    def elasticity_at(self, history: Any) -> Any:
        """The true elastic response, with `stress(strain)`, where `moduli` only bounds it."""
        return self.moduli(history)

    def turned(self, history: Any, spin: Sequence[Vec]) -> Any:
        """The history after the material has turned by the skew matrix `spin`."""
        return history

    def update(self, stress: Sym, history: Any, increment: Increment) -> Response:
        """`stress` has already been rotated with the material."""
        raise NotImplementedError

    @property
    def can_fail(self) -> bool:
        return False

    def failed(self, history: Any) -> Scalar:
        """Whether the point has broken, so that its element must be eroded."""
        return False

    def fields(self, history: Any) -> dict[str, Scalar]:
        """Cell fields for the result."""
        return {}

    def require_sound(self, part: str, sheet: bool) -> None:
        """Check a user's function. That starts JAX, so it waits until the devices are chosen."""

    def sampled(self) -> Any:
        """Some values of a user's function, by which a checkpoint tells it from another."""

    def sampled_path(self) -> Any:
        """Likewise, as [step, number], if that function keeps a history."""


def measured_in(*dimensions: Dimension, **options: Any) -> Any:
    """A field with a physical dimension; for a table, one dimension per column."""
    return dataclasses.field(metadata={"dimensions": dimensions}, **options)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Material:
    """The constants that a user gives, in the model's units unless `units` names others."""

    units: str | None = None

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def __post_init__(self) -> None:
        unit_systems.system(self.units)

    def _flatten(self) -> tuple[list[Any], Any]:
        fields = sorted(vars(self).items())
        switches = tuple((k, v) for k, v in fields if isinstance(v, str | bool))
        numbers = {k: v for k, v in fields if not isinstance(v, str | bool)}
        return list(numbers.values()), (tuple(numbers), switches)

    @classmethod
    def _unflatten(cls, layout: Any, numbers: Any) -> Self:
        """Without the checks: a gradient has the form of a material but need not be a valid one."""
        material = object.__new__(cls)
        vars(material).update(zip(layout[0], numbers, strict=True), **dict(layout[1]))
        return material

    def _law(self, units: Units | None) -> Law:
        raise NotImplementedError


def converted(material: Material, units: Units | None) -> Material:
    """The same material in the model's units."""
    source = unit_systems.system(material.units)
    if source is None:
        return material
    target = unit_systems.required(units, f"A material given in {source.name} units")
    changes: dict[str, Any] = {"units": None}
    for field in dataclasses.fields(material):
        value = getattr(material, field.name)
        factors = [source.in_si(d) / target.in_si(d) for d in field.metadata.get("dimensions", ())]
        if value is None or isinstance(value, str | bool) or not factors:
            continue
        if len(factors) == 1:
            changes[field.name] = value * factors[0]
        else:
            changes[field.name] = [_scaled(c, f) for c, f in zip(value, factors, strict=True)]
    return dataclasses.replace(material, **changes)


def _scaled(column: Any, factor: float) -> Any:
    return [x * factor for x in column] if isinstance(column, tuple | list) else column * factor


def is_traced(*values: Any) -> bool:
    """Whether a gradient is being taken, so that the numbers cannot be checked."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def law_of(material: Material, units: Units | None) -> Law:
    return converted(material, units)._law(units)
