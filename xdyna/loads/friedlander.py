"""Friedlander's waveform, (1 − τ) exp(−b τ) for 0 ≤ τ ≤ 1, and zero outside."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np

from xdyna.tensor import Scalar


def _moments(z: Scalar, xp: Any) -> tuple[Scalar, Scalar]:
    """∫ exp(−z s) ds and ∫ s exp(−z s) ds over 0 ≤ s ≤ 1; by series near z = 0."""
    small = abs(z) < 0.25
    safe = xp.where(small, 1, z)
    tail = xp.exp(-safe)
    zeroth = (1 - tail) / safe
    if xp is np and not small.any():
        return zeroth, (zeroth - tail) / safe
    series = [0.0, 0.0]
    for k in reversed(range(7 if z.dtype == np.float32 else 12)):
        series = [1 / (math.factorial(k) * (k + n + 1)) - z * s for n, s in enumerate(series)]
    return xp.where(small, series[0], zeroth), xp.where(small, series[1], (zeroth - tail) / safe)


def area(b: np.ndarray) -> np.ndarray:
    return np.subtract(*_moments(b, np))


def decay(fullness: np.ndarray) -> np.ndarray:
    """The b for which the area is `fullness`, the impulse over peak times duration.

    At the ends of the fits the area exceeds a triangle's, and b is negative. It stays above −1, so
    the pressure still falls from its peak, and the impulse is met there too.
    """
    low, high = np.full_like(fullness, -1.0), 1 / fullness
    for _ in range(60):
        middle = (low + high) / 2
        too_full = area(middle) > fullness
        low, high = np.where(too_full, middle, low), np.where(too_full, high, middle)
    return (low + high) / 2


def mean(b: Scalar, start: Scalar, width: Scalar) -> Scalar:
    """The exact mean over start ≤ τ ≤ start + width, so that no step loses or gains impulse."""
    first = jnp.clip(start, 0, 1)
    inside = jnp.clip(width + jnp.minimum(start, 0), 0, 1 - first)
    zeroth, first_moment = _moments(b * inside, jnp)
    mean_inside = jnp.exp(-b * first) * ((1 - first) * zeroth - inside * first_moment)
    return mean_inside * inside / jnp.where(width > 0, width, 1)
