"""The stress update of Karagozian & Case concrete. docs/concrete.md gives each rule's source."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from xdyna.constitutive.kc_rate import RateEffect, RateTable
from xdyna.constitutive.kc_surfaces import Surfaces, lode_cosine
from xdyna.constitutive.material import Increment, Law, Moduli, Response
from xdyna.constitutive.table import Table
from xdyna.pytree import pytree
from xdyna.tensor import Scalar, Sym


class History(NamedTuple):
    compaction: Scalar = 0.0  # μ = −ln(V/V0) + plastic swelling
    most_compaction: Scalar = 0.0
    wear: Scalar = 0.0  # the damage variable λ before mesh regularisation
    scaled_damage: Scalar = 0.0  # 2λ/(λ + λm): 0 at first yield, 1 at the peak, tending to 2
    plastic_strain: Scalar = 0.0


class Compaction(NamedTuple):
    """The equation of state."""

    loading: Table  # pressure against μ
    unloading: Table  # bulk modulus against the largest μ so far

    def pressure(self, mu: Scalar, most: Scalar) -> Scalar:
        unloaded = self.loading(most) - self.unloading(most) * (most - mu)
        return jnp.where(mu >= most, self.loading(mu), unloaded)


class Damage(NamedTuple):
    eta: Table  # against λ
    peak: Scalar  # λm, where η reaches 1
    b1: Scalar
    b2: Scalar
    b3: Scalar
    rate_share: Scalar  # SLAMBDA/100
    locwidth: Scalar
    band: Scalar  # the width of crack band that the falling part of `eta` describes

    def regularised(self, wear: Scalar, size: Scalar) -> Scalar:
        """λ: wider elements soften sooner, so that a crack costs the same energy per area."""
        haste = jnp.maximum(size, self.locwidth) * (1 / self.band)
        return jnp.minimum(wear, self.peak) + haste * jnp.maximum(wear - self.peak, 0)


class _Trial(NamedTuple):
    """The point after an elastic step."""

    mises: Scalar
    lode: Scalar
    compaction: Scalar
    pressure: Scalar  # not below the cutoff
    wear: Scalar  # with this step's volumetric damage
    enhancement: Scalar  # the rate factor r
    shear_modulus: Scalar
    size: Scalar


class _Flow(NamedTuple):
    """The point after plastic flow."""

    strength: Scalar
    compaction: Scalar
    wear: Scalar
    plastic_strain: Scalar  # of this step


@pytree
class KaragozianCase(Law):
    density: Scalar
    surfaces: Surfaces
    equation_of_state: Compaction
    damage: Damage
    shear_ratio: Scalar  # G/K
    omega: Scalar
    edrop: Scalar
    rate: RateEffect | RateTable | Scalar  # curves, or a fixed factor
    stiffens: ClassVar[bool] = True
    linear_pressure: ClassVar[bool] = False
    cracks: ClassVar[bool] = True
    cost: ClassVar[float] = 3.0

    def start(self) -> History:
        return History()

    def moduli(self, history: History) -> Moduli:
        eos, most = self.equation_of_state, history.most_compaction
        bulk = jnp.maximum(eos.loading.segment(most)[1], eos.unloading(most))
        return Moduli(bulk, self.shear_ratio * bulk)

    def virgin_moduli(self) -> Moduli:
        bulk = max(
            self.equation_of_state.loading.slopes[0], self.equation_of_state.unloading.values[0]
        )
        return Moduli(bulk, self.shear_ratio * bulk)

    def fields(self, history: History) -> dict[str, Scalar]:
        return {"plastic_strain": history.plastic_strain, "damage": history.scaled_damage}

    def update(self, stress: Sym, history: History, increment: Increment) -> Response:
        old_pressure, most = stress.trace() * (-1 / 3), history.most_compaction
        shear_modulus = self._shear_modulus(old_pressure, most)
        deviator = (stress + increment.strain * (2 * shear_modulus)).deviator()
        trial = self._trial(deviator, old_pressure, shear_modulus, history, increment)
        elastic = _Flow(
            self._strength(trial, trial.pressure, trial.wear), trial.compaction, trial.wear, 0.0
        )
        # A step of no length has no rate, but must not take away what the last one's rate gave.
        strained = increment.strain.contract(increment.strain) > 0
        flow = lax.cond(
            strained & (trial.mises > elastic.strength),
            lambda: self._flow(trial, old_pressure, history),
            lambda: elastic,
        )
        # Scaling to the strength leaves the stress admissible even if the iteration fell short.
        deviator *= jnp.where(
            strained & (trial.mises > flow.strength), flow.strength / self._floored(trial.mises), 1
        )
        pressure = jnp.maximum(
            self.equation_of_state.pressure(flow.compaction, most),
            self._cutoff(flow.wear, trial.size, trial.enhancement),
        )
        pressure = jnp.where(strained, pressure, old_pressure)
        damage = self.damage.regularised(flow.wear, trial.size)
        history = History(
            flow.compaction,
            jnp.maximum(flow.compaction, most),
            flow.wear,
            2 * damage / (damage + self.damage.peak),
            history.plastic_strain + flow.plastic_strain,
        )
        return Response(deviator.shifted(-pressure), history, flow.strength)

    def _floored(self, stress: Scalar) -> Scalar:
        return jnp.maximum(stress, 1e-12 * self.surfaces.ft)

    def _phase(self, wear: Scalar, size: Scalar) -> tuple[Scalar, Scalar]:
        """η, and whether it is falling: zero means both virgin and destroyed."""
        eta = self.damage.eta(self.damage.regularised(wear, size))
        return jnp.clip(eta, 0, 1), wear > self.damage.peak

    def _cutoff(self, wear: Scalar, size: Scalar, enhancement: Scalar) -> Scalar:
        return enhancement * self.surfaces.cutoff(*self._phase(wear, size))

    def _strength(self, trial: _Trial, pressure: Scalar, wear: Scalar) -> Scalar:
        """Y = r·Θ·S(p/r, λ): the rate factor scales the surface about the origin."""
        r, phase = trial.enhancement, self._phase(wear, trial.size)
        return r * self.surfaces.strength(pressure * (1 / r), trial.lode, *phase)

    def _slowing(self, enhancement: Scalar) -> Scalar:
        """Z, by which high rates slow the damage."""
        return 1 + self.damage.rate_share * (enhancement - 1)

    def _shear_modulus(self, pressure: Scalar, most: Scalar) -> Scalar:
        """It goes with the bulk modulus, from loading to unloading, as the pressure falls."""
        highest, loading = self.equation_of_state.loading.segment(most)
        unloading = self.equation_of_state.unloading(most)
        fallen = jnp.clip((highest - pressure) / (highest + self.surfaces.ft), 0, 1)
        return self.shear_ratio * (unloading + (loading - unloading) * jnp.exp(-5.55 * fallen))

    def _enhancement(self, rate: Sym, pressure: Scalar) -> Scalar:
        if not isinstance(self.rate, RateEffect | RateTable):
            return self.rate
        effective = jnp.sqrt(rate.contract(rate) * (2 / 3))
        return self.rate.factor(effective, pressure, self.surfaces.fc, self.surfaces.ft)

    def _trial(
        self, deviator: Sym, old_pressure: Scalar, shear: Scalar, old: History, increment: Increment
    ) -> _Trial:
        eos, swelling = self.equation_of_state, increment.strain.trace()
        r = self._enhancement(increment.rate, old_pressure)
        mises = jnp.sqrt(1.5 * deviator.contract(deviator))
        lode = lode_cosine(deviator * (1 / self._floored(mises)))
        compaction = old.compaction - swelling
        unlimited = eos.pressure(compaction, old.most_compaction)
        pressure = jnp.maximum(unlimited, self._cutoff(old.wear, increment.size, r))
        # Near hydrostatic tension there is no shear flow, so the opening itself does the damage.
        opening = jnp.clip(swelling, 0, (pressure - unlimited) / eos.unloading(old.most_compaction))
        nearness = jnp.maximum(1 - 10 * mises / self._floored(abs(pressure)), 0)
        harm = self.damage.b3 * nearness * opening
        if increment.bending is not None:  # or a bent element would yield for ever, and never crack
            unseen = increment.bending / 2 - jnp.sqrt(increment.strain.contract(increment.strain))
            confinement = 1 + jnp.maximum(pressure, 0) / (r * self.surfaces.ft)
            harm += jnp.maximum(unseen, 0) / confinement**2
        wear = old.wear + harm / self._slowing(r)
        return _Trial(mises, lode, compaction, pressure, wear, r, shear, increment.size)

    def _flow(self, trial: _Trial, old_pressure: Scalar, old: History) -> _Flow:
        """Return radially by the multiplier x that solves q − 3Gx = Y(p(μ + βx), λ + Hx)."""
        eos, tension = self.equation_of_state, trial.enhancement * self.surfaces.ft
        nudge = 0.01 * tension
        here, higher = (self._strength(trial, trial.pressure + d, old.wear) for d in (0.0, nudge))
        slope = jnp.maximum(higher - here, 0) / nudge
        eta, softening = self._phase(old.wear, trial.size)
        dilatancy = self.omega * slope * jnp.where(softening, eta**self.edrop, 1)  # β
        strain_per_flow = jnp.sqrt(1 + dilatancy * dilatancy * (2 / 9))
        confinement = jnp.maximum(old_pressure, trial.pressure)
        exponent = jnp.where(confinement >= 0, self.damage.b1, self.damage.b2)
        ductility = jnp.exp(exponent * jnp.log(jnp.maximum(1 + confinement / tension, 0.01)))
        wear_per_flow = strain_per_flow / (self._slowing(trial.enhancement) * ductility)  # H

        def after(x: Scalar) -> tuple[Scalar, _Flow]:
            compaction, wear = trial.compaction + dilatancy * x, trial.wear + wear_per_flow * x
            strength = self._strength(trial, eos.pressure(compaction, old.most_compaction), wear)
            flow = _Flow(strength, compaction, wear, strain_per_flow * x)
            return trial.mises - 3 * trial.shear_modulus * x - strength, flow

        excess = trial.mises - self._strength(trial, trial.pressure, trial.wear)
        stiffness = 3 * trial.shear_modulus + eos.unloading(old.most_compaction) * dilatancy * slope
        noise = 8 * jnp.finfo(excess.dtype).eps * (trial.mises + self.surfaces.ft)
        return _secant(
            after, excess, excess / stiffness, trial.mises / (3 * trial.shear_modulus), noise
        )


def _secant(
    residual: Callable[[Scalar], tuple[Scalar, _Flow]],
    at_zero: Scalar,
    guess: Scalar,
    upper: Scalar,
    noise: Scalar,
) -> _Flow:
    """The best of a guess and three safeguarded secant steps towards a root in [0, upper]."""

    def refine(_: int, search: tuple) -> tuple:
        x, last_x, last_miss, low, high, least_miss, best = search
        miss, flow = residual(x)
        better = abs(miss) < least_miss
        best = jax.tree.map(lambda new, kept: jnp.where(better, new, kept), flow, best)
        low, high = jnp.where(miss > 0, x, low), jnp.where(miss > 0, high, x)
        settled = abs(miss - last_miss) < noise
        step = x - miss * (x - last_x) / jnp.where(settled, 1, miss - last_miss)
        reach = jnp.minimum(high, 4 * x)  # a longer leap can land far past the root
        # With no strength left the root is `upper` itself, which rounding must not put outside.
        inside = (step >= low) & (step <= 1.0001 * reach)
        step = jnp.where(inside, jnp.minimum(step, reach), (low + reach) / 2)
        return (
            jnp.where(settled, x, step),
            x,
            miss,
            low,
            high,
            jnp.minimum(abs(miss), least_miss),
            best,
        )

    zero = jnp.zeros_like(guess)
    start = (
        jnp.minimum(guess, upper),
        zero,
        at_zero,
        zero,
        upper,
        zero + jnp.inf,
        _Flow(*[zero] * 4),
    )
    return lax.fori_loop(0, 4, refine, start)[-1]
