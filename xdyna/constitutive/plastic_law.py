"""J2 plasticity with a back stress or an overstress. The plain laws are in plastic.py."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import lax

from xdyna.constitutive.bar_law import Bilinear, Tabulated, overstress
from xdyna.constitutive.bar_rate import CowperSymonds
from xdyna.constitutive.material import Increment, Law, Moduli, Response
from xdyna.pytree import pytree, static
from xdyna.tensor import Scalar, Sym, Vec, rotated


class History(NamedTuple):
    plastic_strain: Scalar
    back_stress: Sym | None  # the centre of the yield surface; six components in 2D too


@pytree
class MixedVonMises(Law):
    """Along the direction of flow it is a bar of stiffness 3G (Krieg and Key 1976)."""

    density: Scalar
    elasticity: Moduli
    hardening: Bilinear | Tabulated
    viscosity: CowperSymonds | None
    moves: bool = static()  # whether it has a back stress
    cost: ClassVar[float] = 1.5

    def start(self) -> History:
        return History(0.0, Sym.zero(3) if self.moves else None)

    def moduli(self, history: History) -> Moduli:
        return self.elasticity

    def fields(self, history: History) -> dict[str, Scalar]:
        return {"plastic_strain": history.plastic_strain}

    def turned(self, history: History, spin: Sequence[Vec]) -> History:
        back = history.back_stress
        return history if back is None else history._replace(back_stress=rotated(back, spin))

    def update(self, stress: Sym, history: History, increment: Increment) -> Response:
        """Radial return of ξ = s − α to radius + overstress, with Δα = kinematic·H·Δεp·ξ/|ξ|."""
        trial, (strained, back) = stress + self.elasticity.stress(increment.strain), history
        relative = trial.deviator()
        if back is not None:
            relative = relative - Sym(back.parts[: len(trial)])
        radius, squared = self.hardening.radius(strained), 1.5 * relative.contract(relative)
        yields = squared > radius * radius
        if self.viscosity is not None:
            # A step without strain gives no Δt, nor tells whether rate effects are on: skip it.
            yields &= increment.strain.contract(increment.strain) > 0

        def returned() -> tuple[Scalar, Scalar, Scalar]:
            mises = jnp.sqrt(jnp.maximum(squared, radius * radius))
            over = self._overstress(mises, strained, increment)
            flow = self.hardening.flow(mises - over, strained, 0.0, 3 * self.elasticity.shear)
            return flow / mises, flow, over

        zero = jnp.zeros_like(squared)
        share, flow, over = lax.cond(yields, returned, lambda: (zero, zero, zero))
        if back is not None:
            shift = relative * self.hardening.moved(0.0, share)
            back = back + Sym([*shift, *[0.0] * (len(back) - len(shift))])
        return Response(
            trial - relative * (3 * self.elasticity.shear * share),
            History(strained + flow, back),
            self.hardening.monotonic(strained + flow) + over,
        )

    def _overstress(self, mises: Scalar, strained: Scalar, increment: Increment) -> Scalar:
        if self.viscosity is None:
            return jnp.zeros_like(mises)
        inviscid = self.hardening.flow(mises, strained, 0.0, 3 * self.elasticity.shear)
        radius, (dynamic, log_dt) = self.hardening.radius(strained), increment.log_step()
        rule = self.viscosity.at(radius)
        over = overstress(rule, mises - radius, inviscid, jnp.exp(log_dt), radius)
        return jnp.where(dynamic, over, 0)
