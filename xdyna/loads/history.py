"""Histories: factors that scale a load or a prescribed velocity in time."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from xdyna import checks
from xdyna.errors import XdynaError
from xdyna.pytree import pytree
from xdyna.tensor import Scalar

History = Callable[[Scalar], Scalar]
_CHIRP_TAPER = 0.1  # of the duration, at each end


@pytree
class _Curve:
    times: Any
    values: Any

    def __call__(self, t: Scalar) -> Scalar:
        return jnp.interp(t, self.times, self.values)


@pytree
class _Ramp:
    duration: Scalar

    def __call__(self, t: Scalar) -> Scalar:
        return jnp.clip(t / self.duration, 0, 1)


@pytree
class _ToneBurst:
    frequency: Scalar
    cycles: Scalar

    def __call__(self, t: Scalar) -> Scalar:
        phase = 2 * np.pi * self.frequency * t
        window = jnp.sin(phase / (2 * self.cycles)) ** 2
        return jnp.where((t > 0) & (t * self.frequency < self.cycles), window * jnp.sin(phase), 0)


@pytree
class _Ricker:
    frequency: Scalar
    delay: Scalar

    def __call__(self, t: Scalar) -> Scalar:
        square = (np.pi * self.frequency * (t - self.delay)) ** 2
        return (1 - 2 * square) * jnp.exp(-square)


@pytree
class _Chirp:
    start: Scalar
    end: Scalar
    duration: Scalar

    def __call__(self, t: Scalar) -> Scalar:
        share = t / self.duration
        phase = 2 * np.pi * t * (self.start + (self.end - self.start) * share / 2)
        return _rise(jnp.minimum(share, 1 - share) / _CHIRP_TAPER) * jnp.sin(phase)


@pytree
class _Harmonic:
    frequency: Scalar
    cycles_to_rise: Scalar

    def __call__(self, t: Scalar) -> Scalar:
        cycles = self.frequency * t
        return _rise(cycles / self.cycles_to_rise) * jnp.sin(2 * np.pi * cycles)


def _rise(share: Scalar) -> Scalar:
    """From 0 to 1 as the integral of a Hann window, with no jump in slope or curvature."""
    share = jnp.clip(share, 0, 1)
    return share - jnp.sin(2 * np.pi * share) / (2 * np.pi)


@pytree
class _Constant:
    def __call__(self, t: Scalar) -> Scalar:
        return jnp.ones_like(t)


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True, eq=False)
class _Function:
    """Equal to no other, so each run traces it anew: what the function reads may change."""

    function: History

    def __call__(self, t: Scalar) -> Scalar:
        return jnp.asarray(self.function(t), t.dtype).reshape(())


def ramp(duration: float) -> History:
    """Rises linearly from 0 to 1 over `duration`, then holds."""
    return _Ramp(checks.number("A ramp's duration", duration, above=0))


def tone_burst(frequency: float, cycles: float) -> History:
    """A sine under a Hann window. `frequency` is in cycles per unit of time."""
    return _ToneBurst(
        checks.number("A tone burst's frequency", frequency, above=0),
        checks.number("A tone burst's cycles", cycles, above=0),
    )


def ricker(frequency: float, delay: float | None = None) -> History:
    """(1 − 2s²) exp(−s²) with s = π frequency (t − delay), whose spectrum peaks at `frequency`.

    The default delay of 1.5 periods starts it from 1e-8. Under one period it would start with a
    jump of over 0.1 %.
    """
    frequency = checks.number("A Ricker wavelet's frequency", frequency, above=0)
    if delay is None:
        return _Ricker(frequency, 1.5 / frequency)
    name = "A Ricker wavelet's delay, which keeps it from starting with a jump,"
    least = None if isinstance(frequency, jax.core.Tracer) else (1 - 1e-9) / frequency
    return _Ricker(frequency, checks.number(name, delay, at_least=least))


def chirp(start: float, end: float, duration: float) -> History:
    """A sine whose frequency runs linearly from `start` to `end`, tapered over each end's tenth."""
    return _Chirp(
        checks.number("A chirp's starting frequency", start, at_least=0),
        checks.number("A chirp's final frequency", end, above=0),
        checks.number("A chirp's duration", duration, above=0),
    )


def harmonic(frequency: float, cycles_to_rise: float = 3) -> History:
    """A sine that grows smoothly to an amplitude of 1, and keeps it."""
    return _Harmonic(
        checks.number("A harmonic's frequency", frequency, above=0),
        checks.number("A harmonic's cycles_to_rise", cycles_to_rise, above=0),
    )


def curve(times: Any, values: Any) -> History:
    """Straight lines through the points, holding the first and last values outside them."""
    return _Curve(*map(np.array, checks.columns("a curve", (times, values), ("times", "values"))))


def checked_history(history: Any) -> History | None:
    if history is not None and not callable(history):
        raise XdynaError(
            "A history is ramp(...), tone_burst(...), curve(...) or a function of time, not "
            f"{checks.shown(history)}."
        )
    return history


def as_pytree(history: History | None) -> History:
    if history is None:
        return _Constant()
    if isinstance(history, _Curve | _Ramp | _ToneBurst | _Ricker | _Chirp | _Harmonic):
        return history
    try:
        with jax.enable_x64():
            jax.eval_shape(_Function(history), jax.ShapeDtypeStruct((), np.float64))
    except Exception as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise XdynaError(
            f"A history function failed under JAX ({cause}). It must take the "
            "time and return one number, using jax.numpy in place of math or NumPy, and jnp.where "
            "in place of if."
        ) from error
    return _Function(history)
