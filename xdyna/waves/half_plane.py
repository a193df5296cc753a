"""Lamb's problem: the surface of an elastic half-plane under a normal line force (Lamb, 1904).

By the method of Cagniard and de Hoop, with slownesses p in units of 1/cs and a = cs/cp,

    u(x, t) = 1/(πG) ∫ Im h(p + i0) F(t − p|x|/cs) dp,  from p = a
    hx = sign(x) p (1 − 2p² − 2αβ)/R,  hy = −α/R
    R = (1 − 2p²)² + 4p²αβ,  α = √(a² − p²),  β = √(1 − p²)

The Rayleigh pole is taken out of h and integrated exactly. It gives ux a copy of the force, and uy
its Hilbert transform.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import scipy

from xdyna import checks
from xdyna import units as unit_systems
from xdyna.constitutive.elastic import Isotropic
from xdyna.constitutive.material import Material, law_of
from xdyna.errors import XdynaError, XdynaWarning
from xdyna.loads.history import History, as_pytree, checked_history
from xdyna.loads.sampling import require_finite
from xdyna.waves.rayleigh_lamb import rayleigh_ratio

_TOLERANCE = 3e-5  # of the peak, between one sampling of the force and one four times as fine
_INTERVALS = (1 << 13, 1 << 15, 1 << 17, 1 << 19)


def half_plane_response(
    material: Material, x: Any, time: Any, history: History | None, plane: str = "strain",
    units: str | None = "SI",
) -> np.ndarray:  # fmt: skip
    """The displacement of the surface y = 0 of the solid y ≤ 0: [sample, 2] or [sample, point, 2].

    A downward force of `history` per unit of thickness acts at x = 0 from time 0.
    """
    shear, cs, ratio = _constants(material, plane, units)
    places, times = checks.array("x", x), checks.array("time", time)
    if places.ndim > 1 or not places.size or not places.all():
        raise XdynaError(
            f"x must be one or more distances from the force, not {checks.shown(x)}. Leave out 0, "
            "where the displacement is infinite."
        )
    if times.ndim != 1 or not len(times) or times.min() < 0:
        raise XdynaError(f"time must be a list of times from 0 up, not {checks.shown(time)}.")
    force = _sampler(history)
    kernel = _Kernel(ratio, times.max() * cs / abs(places).min())
    response = np.zeros((len(times), places.size, 2))
    for index, place in enumerate(places.flat):
        arrived = times > ratio * abs(place) / cs
        if arrived.any():
            response[arrived, index] = _convolved(kernel, force, times[arrived], abs(place) / cs)
            response[:, index, 0] *= np.sign(place)
    return response.reshape(len(times), *places.shape, 2) / (math.pi * shear)


def _constants(material: Any, plane: str, units: str | None) -> tuple[float, float, float]:
    """G, cs and cs/cp."""
    if not isinstance(material, Isotropic):
        raise XdynaError(
            f"The half-plane must be isotropic, not {checks.shown(material)}. Give it Elastic(...) "
            "or a metal."
        )
    law = law_of(material, unit_systems.system(units))
    moduli = law.virgin_moduli()
    thin = checks.choice("plane", plane, ("strain", "stress")) == "stress"
    shear, normal = float(moduli.shear), float(moduli.plate if thin else moduli.constrained)
    return shear, math.sqrt(shear / law.density), math.sqrt(shear / normal)


def _sampler(history: Any) -> Callable[[np.ndarray], np.ndarray]:
    with jax.enable_x64():
        function = as_pytree(checked_history(history))
    compiled = jax.jit(jax.vmap(lambda t: function(t)))

    def force(times: np.ndarray) -> np.ndarray:
        with jax.enable_x64():
            values = np.asarray(compiled(times), float)
        require_finite(times, values)
        return values

    return force


class _Kernel:
    """The integrals of Im h over p, up to p = `reach`."""

    def __init__(self, a: float, reach: float) -> None:

        self._a, self._pole = a, 1 / rayleigh_ratio(a)
        # Residues, by the trapezoidal rule round the pole.
        circle = (self._pole - 1) / 4 * np.exp(2j * np.pi * np.arange(32) / 32)
        self._residue = (_integrand(a, self._pole + circle) * circle[:, None]).mean(axis=0)
        # Points crowd towards the square-root singularities at a and 1.
        crowded = np.sin(np.linspace(0, np.pi / 2, 4001)[1:]) ** 2
        far = 2 * np.exp(1e-3 * np.arange(1, 1e3 * math.log(max(reach, 2))))
        p = np.concatenate([[a + 1e-13], a + (1 - a) * crowded, 1 + crowded, far])
        p = p[abs(p - self._pole) > 1e-5]
        rest = (_integrand(a, p + 0j) - self._residue / (p - self._pole)[:, None]).imag
        line = scipy.interpolate.make_interp_spline(p, rest, k=1)
        self._once, self._twice = line.antiderivative(1), line.antiderivative(2)

    def step(self, p: np.ndarray) -> np.ndarray:
        """Integrated once: the response to a step."""
        p = np.maximum(p, self._a)
        return self._once(p) + (self._logarithm(p) * self._residue).imag

    def ramp(self, p: np.ndarray) -> np.ndarray:
        """Integrated twice: the response to a force that rises steadily."""
        p = np.maximum(p, self._a)
        pole = (p - self._pole)[:, None] * self._logarithm(p) - (p - self._a)[:, None]
        return self._twice(p) + (pole * self._residue).imag

    def _logarithm(self, p: np.ndarray) -> np.ndarray:
        """∫ dp/(p − pole) from a, passing above the pole."""
        size = np.maximum(abs(p - self._pole), 1e-16) / (self._pole - self._a)
        return (np.log(size) - 1j * np.pi * (p > self._pole))[:, None]


def _integrand(a: float, p: np.ndarray) -> np.ndarray:
    """h [point, 2], just above the real axis."""
    alpha, beta = -1j * np.sqrt(p**2 - a**2), -1j * np.sqrt(p**2 - 1)
    square, product = (1 - 2 * p**2) ** 2, 4 * p**2 * alpha * beta
    rayleigh, far = square + product, abs(p) > 2
    # The two terms cancel at large p, so multiply through by their difference.
    cubic = np.polyval([-16 * (1 - a**2), 24 - 16 * a**2, -8, 1], p[far] ** 2)
    rayleigh[far] = cubic / (square - product)[far]
    return np.stack([p * (1 - 2 * p**2 - 2 * alpha * beta), -alpha], axis=1) / rayleigh[:, None]


def _convolved(
    kernel: _Kernel, force: Callable[[np.ndarray], np.ndarray], times: np.ndarray, transit: float
) -> np.ndarray:
    """Exact for a force of straight lines, which are shortened until the answer settles."""

    previous = np.full((len(times), 2), np.inf)
    for intervals in _INTERVALS:
        grid, dt = np.linspace(0, times.max(), intervals + 1, retstep=True)
        samples = force(grid)
        mean_step = np.diff(kernel.ramp(grid / transit), axis=0) * (transit / dt)
        sums = scipy.signal.fftconvolve(np.diff(samples)[:, None], mean_step, axes=0)[:intervals]
        result = np.stack([np.interp(times, grid, np.append(0, each)) for each in sums.T], axis=1)
        result += samples[0] * kernel.step(times / transit)
        change, peak = abs(result - previous).max(), max(abs(sums).max(), abs(result).max())
        if change <= _TOLERANCE * peak and samples.any():
            return result
        previous = result
    if change > _TOLERANCE * peak:
        warnings.warn(
            f"The half-plane's response is uncertain by {change / peak:.1e} of its peak, as the "
            "history is abrupt for so long a time. Smooth the history, or shorten the time.",
            XdynaWarning,
            stacklevel=3,
        )
    return result
