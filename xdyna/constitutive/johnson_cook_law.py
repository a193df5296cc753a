"""The stress update of Johnson and Cook's strength (1983) and failure (1985) models."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import lax

from xdyna.constitutive.material import Increment, Law, Moduli, Response
from xdyna.pytree import pytree
from xdyna.tensor import Scalar, Sym, total

ITERATIONS = 5
LEAST_LOG_FLOW = -40.0  # smaller increments count for nothing, and their squares would underflow
LEAST_SOFTENING = 1e-6  # the share of its strength that molten metal keeps
LEAST_FAILURE_STRAIN = 1e-6


class History(NamedTuple):
    plastic_strain: Scalar = 0.0
    hardening: Scalar = 0.0  # B εp^n, kept to spare elastic steps a power
    warming: Scalar = 0.0  # since the start, which rounds less than the temperature would
    damage: Scalar = 0.0


class Heat(NamedTuple):
    initial: Scalar
    room: Scalar
    melting: Scalar
    m: Scalar
    per_work: Scalar  # β/(ρ c)
    expansion: Scalar | None = None

    def homologous(self, warming: Scalar) -> Scalar:
        return jnp.clip((self.initial - self.room + warming) / (self.melting - self.room), 0, 1)

    def softening(self, warming: Scalar) -> Scalar:
        return jnp.maximum(1 - _power(self.homologous(warming), self.m), LEAST_SOFTENING)


class Failure(NamedTuple):
    d1: Scalar
    d2: Scalar
    d3: Scalar
    d4: Scalar
    d5: Scalar

    def strain(self, triaxiality: Scalar, log_rate: Scalar, homologous: Scalar) -> Scalar:
        """(d1 + d2 exp(d3 σm/q))(1 + d4 ln ε̇*)(1 + d5 T*)."""
        factors = (
            self.d1 + self.d2 * jnp.exp(jnp.clip(self.d3 * triaxiality, -30, 30)),
            1 + self.d4 * log_rate,
            1 + self.d5 * homologous,
        )
        stress, rate, heat = (jnp.maximum(factor, 0) for factor in factors)
        return jnp.maximum(stress * rate * heat, LEAST_FAILURE_STRAIN)


@pytree
class Viscoplastic(Law):
    density: Scalar
    elasticity: Moduli
    A: Scalar
    B: Scalar
    n: Scalar
    C: Scalar
    reference_rate: Scalar | None
    heat: Heat | None
    failure: Failure | None
    cost: ClassVar[float] = 2.0  # an estimate

    def start(self) -> History:
        return History()

    def moduli(self, history: History) -> Moduli:
        return self.elasticity

    @property
    def can_fail(self) -> bool:
        return self.failure is not None

    def failed(self, history: History) -> Scalar:
        return history.damage >= 1

    def fields(self, history: History) -> dict[str, Scalar]:
        fields = {"plastic_strain": history.plastic_strain}
        if self.heat is not None:
            fields["temperature"] = self.heat.initial + history.warming
        return fields | ({"damage": history.damage} if self.can_fail else {})

    def update(self, stress: Sym, history: History, increment: Increment) -> Response:
        """Radial return, implicit in plastic strain and its rate, at the old temperature."""
        trial = stress + self.elasticity.stress(increment.strain)
        deviator, stiffness = trial.deviator(), 3 * self.elasticity.shear
        softening = 1.0 if self.heat is None else self.heat.softening(history.warming)
        strength = (self.A + history.hardening) * softening
        mises_squared = 1.5 * deviator.contract(deviator)

        def returned() -> tuple[Scalar, Scalar, History]:
            mises = jnp.sqrt(jnp.maximum(mises_squared, strength * strength))
            dynamic, log_dt = increment.log_step()
            # ln Δεp at the reference rate. Without rate effects no increment reaches it.
            onset: Scalar = 80.0
            if self.reference_rate is not None:
                onset = jnp.where(dynamic, log_dt + jnp.log(self.reference_rate), onset)
            z = self._log_flow(mises / softening, stiffness / softening, history, onset)
            flow, log_rate = jnp.exp(z), jnp.maximum(z - onset, 0)
            left = jnp.maximum(mises - stiffness * flow, strength)
            after = self._aged(history, flow, left, trial.trace() * (1 / 3), log_rate, dynamic)
            return left / mises, left, after

        # A step without strain gives no Δt, nor tells whether rate effects are on: skip it.
        yields = (mises_squared > strength * strength) & (total(map(abs, increment.strain)) > 0)
        kept, carried, after = lax.cond(
            yields, returned, lambda: (jnp.ones_like(strength), strength, history)
        )
        stress = trial - deviator * (1 - kept)
        if self.heat is not None and self.heat.expansion is not None:  # Δp = 3K α ΔT
            swelling = 3 * self.heat.expansion * (after.warming - history.warming)
            stress = stress.shifted(-self.elasticity.bulk * swelling)
        return Response(stress, after, carried)

    def _log_flow(self, mises: Scalar, stiffness: Scalar, old: History, onset: Scalar) -> Scalar:
        """The z = ln Δεp that solves q − 3G Δεp = (A + B (εp + Δεp)^n)(1 + C max(z − onset, 0)).

        In z the equation is convex, and its slope is finite even at εp = 0 with n < 1. Each term
        alone bounds z from above, and from there Newton's method descends without overshooting.
        """
        static = self.A + old.hardening
        excess = jnp.maximum(mises - static, 1e-12 * static)
        by_hardening = jnp.log((excess + old.hardening) / jnp.maximum(self.B, 1e-9 * self.A))
        by_rate = onset + excess / (static * jnp.maximum(self.C, 1e-9))
        start = jnp.minimum(
            jnp.log(excess / stiffness), jnp.minimum(by_hardening / self.n, by_rate)
        )

        def refine(_: int, z: Scalar) -> Scalar:
            flow = jnp.exp(z)
            strain = old.plastic_strain + flow
            hardening = self.B * jnp.exp(self.n * jnp.log(strain))
            viscous, factor = (
                jnp.where(z > onset, self.C, 0),
                1 + self.C * jnp.maximum(z - onset, 0),
            )
            miss = stiffness * flow + (self.A + hardening) * factor - mises
            slope = stiffness * flow + self.n * hardening * (flow / strain) * factor
            step = jnp.maximum(miss, 0) / (slope + (self.A + hardening) * viscous)
            return jnp.maximum(z - step, LEAST_LOG_FLOW)

        return lax.fori_loop(0, ITERATIONS, refine, jnp.maximum(start, LEAST_LOG_FLOW))

    def _aged(
        self,
        old: History,
        flow: Scalar,
        mises: Scalar,
        mean_stress: Scalar,
        log_rate: Scalar,
        dynamic: Scalar,
    ) -> History:
        """ΔT = β q Δεp/(ρ c), but none in a static step, where heat has time to leave."""
        strain, warming, damage = old.plastic_strain + flow, old.warming, old.damage
        if self.heat is not None:
            warming += jnp.where(dynamic, self.heat.per_work * mises * flow, 0)
        if self.failure is not None:
            homologous = 0.0 if self.heat is None else self.heat.homologous(old.warming)
            ductility = self.failure.strain(mean_stress / mises, log_rate, homologous)
            damage = jnp.minimum(damage + flow / ductility, 1)
        return History(strain, self.B * _power(strain, self.n), warming, damage)


def _power(base: Scalar, exponent: Scalar) -> Scalar:
    """With a finite gradient at a base of zero."""
    return jnp.where(base > 0, jnp.exp(exponent * jnp.log(jnp.where(base > 0, base, 1))), 0)
