"""Hyperelastic materials as users declare them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from xdyna import checks
from xdyna.constitutive.cofactors import by_cofactors
from xdyna.constitutive.elastic import Isotropic
from xdyna.constitutive.material import Law, Material, Moduli, measured_in
from xdyna.constitutive.potential import NeoHooke, Potential
from xdyna.errors import XdynaError
from xdyna.pytree import pytree, static
from xdyna.tensor import Scalar, Sym
from xdyna.units import DENSITY, STRESS, Units

_TRIAL = np.array([0.08, -0.03, 0.02, 0.04, -0.02, 0.03])  # a Green strain with no symmetry


@dataclasses.dataclass(frozen=True, kw_only=True)
class NeoHookean(Isotropic):
    """Stores G/2 (J^(−2/3) tr C − 3) + K/2 (J − 1)². E and nu are those at small strain."""

    def _law(self, units: Units | None) -> Law:
        return NeoHooke(self.density, Moduli.from_young(self.E, self.nu))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Hyperelastic(Material):
    """Stores `scale` × `energy(C)` in each unit of initial volume, for the 3 × 3 array C = FᵀF.

    Write the function with jax.numpy; stress and the time step are derived from it.
    """

    energy: Callable[[Any], Any]
    density: float = measured_in(DENSITY)
    scale: float = measured_in(STRESS, default=1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.energy):
            raise XdynaError(
                "energy must be a function of the 3 × 3 array C, written with jax.numpy; not "
                f"{checks.shown(self.energy)}."
            )
        checks.settle(
            self,
            density=checks.number("density", self.density, above=0),
            scale=checks.number("scale", self.scale, above=0),
        )

    def _law(self, units: Units | None) -> Law:
        # Kernels are kept by the function's identity, and the variables that it reads may change.
        return GivenEnergy(self.density, self.scale, functools.partial(by_cofactors, self.energy))


@pytree
class GivenEnergy(Potential):
    """The user's own function of the 3 × 3 array C."""

    density: Scalar
    scale: Scalar
    function: Callable[[Any], Scalar] = static()
    cancels: ClassVar[bool] = True

    def energy(self, green: Sym) -> Scalar:
        unit = jnp.eye(3, dtype=jnp.result_type(*green))
        tensor = unit + 2 * green.array(unit.dtype)
        energy, rounding = jax.value_and_grad(self.function)(unit)
        return self.scale * (self.function(tensor) - energy - (rounding * (tensor - unit)).sum())

    def moduli(self, history: None) -> Moduli:
        """At rest, and on average over the directions."""

        def curvature(*strain: float) -> Scalar:
            slope = jax.grad(lambda size: self.energy(Sym(strain) * size))
            return jax.grad(slope)(jnp.zeros_like(self.density))

        shear = curvature(0.0, 0.0, 0.0, 0.5, 0.5, 0.5) / 3
        return Moduli(curvature(1.0, 1.0, 1.0, 0.0, 0.0, 0.0) / 9, shear)

    def sampled(self) -> np.ndarray:
        return np.array([self.energy(Sym(jnp.asarray(_TRIAL * k))) for k in (-1, 1, 3)])

    def require_sound(self, part: str, sheet: bool) -> None:
        _require_stable_rest(self, title := f"The energy function of part {part}")
        if sheet:
            _require_isotropy(self, title)


def _require_stable_rest(law: GivenEnergy, title: str) -> None:
    def energy(strain: jax.Array) -> jax.Array:
        return law.energy(Sym(strain))

    def slopes(strain: jax.Array) -> tuple[jax.Array, jax.Array]:
        stress = jax.grad(law.function)(jnp.eye(3))
        return law.scale * (stress + stress.T), jax.hessian(energy)(strain)

    try:
        found = jax.jit(slopes)(jnp.zeros(6))
    except Exception as error:  # the user's code may fail in any way
        raise XdynaError(
            f"{title} cannot be differentiated: {str(error).partition(chr(10))[0]} It takes the "
            "3 × 3 array C, and must return one number by jax.numpy, with jnp.where in place of if."
        ) from error
    stress, stiffness = map(np.asarray, found)
    if not np.isfinite(stiffness).all():
        raise XdynaError(
            f"{title} has no finite stiffness at C = I. Write it in the invariants of C: "
            "eigenvalues have no slope where they are equal."
        )
    if abs(stress).max() > 1e-8 * abs(stiffness).max():
        raise XdynaError(
            f"{title} gives a stress of {abs(stress).max():.3g} at rest, where C = I. Use the "
            "isochoric invariants, such as tr C/det(C)^(1/3)."
        )
    if np.linalg.eigvalsh(stiffness)[0] <= 1e-9 * abs(stiffness).max():
        raise XdynaError(
            f"{title} does not resist every small strain. It needs a positive shear modulus, and a "
            "term in det C, like K/2 (√det C − 1)²."
        )


def _require_isotropy(law: GivenEnergy, title: str) -> None:
    strain = np.array([Sym(_TRIAL).row(i).parts for i in range(3)])
    principal = Sym(jnp.array([*np.linalg.eigvalsh(strain), 0, 0, 0]))
    if not np.isclose(law.energy(principal), law.energy(Sym(jnp.asarray(_TRIAL))), 1e-8, 0):
        raise XdynaError(
            f"{title} depends on direction, but a membrane has no axes of its own. Write it in the "
            "invariants of C, or use solids."
        )
