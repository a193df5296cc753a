"""Waves in a stack of layers, by semi-analytical finite elements.

With u = U(y) exp(i(kx − ωt)) the strain is (ik Lx + Ly d/dy) U, and virtual work gives the
Hermitian problem (k² K2 + k K1 + K0 − ω² M) U = 0. Each layer is one element, whose order rises
until its last terms hold no energy. Lengths are in half thicknesses, and stiffness and density
are of order one.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre

from xdyna.errors import XdynaError

# Strains (xx, yy, zz, xy, yz, xz) from the gradients of displacement along x and along y.
ALONG, THROUGH = np.eye(6)[:, [0, 3, 5]], np.eye(6)[:, [3, 1, 4]]
MIRROR = np.array([1, 1, 1, -1, -1, 1])  # what y → −y does to strains
_PHASES = np.array([1, 1j, 1])  # Uy in quadrature makes the problem real, unless axes are tilted
_TAIL = 1e-10  # the share of a wave's energy that a layer's last two terms may hold
_MOST_UNKNOWNS = 1500
_STANDING = 1e-5  # of the shear wavenumber: a longer wave is a resonance at its cut-off


class Layer(NamedTuple):
    thickness: float
    density: float
    stiffness: np.ndarray  # [6, 6]

    @property
    def slowest(self) -> float:
        """The speed of the slowest bulk wave through the thickness."""
        return np.sqrt(np.linalg.eigvalsh(THROUGH.T @ self.stiffness @ THROUGH)[0] / self.density)


class Wave(NamedTuple):
    curve: int  # how many of its family's curves ω(k) lie below it
    wavenumber: float
    group_velocity: float
    series: list[np.ndarray]  # the Legendre coefficients of U in each layer, [order + 1, 3]


class _Matrices(NamedTuple):
    k2: np.ndarray
    k1: np.ndarray
    k0: np.ndarray
    mass: np.ndarray
    axis: np.ndarray  # of each unknown
    term: np.ndarray  # of each unknown: 0 for the translation, then layer after layer
    values: list[np.ndarray]  # each term's Legendre coefficients in each layer
    cutoffs: np.ndarray


class Family:
    """The waves of one symmetry. With "S" or "A", `layers` is the upper half of the plate."""

    def __init__(self, layers: Sequence[Layer], symmetry: str | None, coupled: bool) -> None:
        self.layers, self.symmetry, self.coupled = layers, symmetry, coupled
        self._axes = [0, 1, 2] if coupled else [0, 1]
        self._held = {"S": [1], "A": [0, 2], None: []}[symmetry]  # on the mid-plane
        self._speeds = np.array([layer.slowest for layer in layers])
        self._tilted = any(layer.stiffness[MIRROR > 0][:, MIRROR < 0].any() for layer in layers)
        self._matrices = functools.lru_cache(maxsize=4)(self._assembled)

    def cutoffs(self, omega: float) -> np.ndarray:
        """ω at k = 0 of each curve, up to `omega`."""
        found = self._matrices(tuple(self._orders(omega) + 2)).cutoffs
        return found[found <= omega * (1 + 1e-12)]

    def waves(self, omega: float) -> list[Wave]:
        """Every real k > 0, from the largest down."""
        orders = self._orders(omega)
        while True:
            matrices = self._matrices(tuple(orders))
            k, vectors = self._roots(matrices, omega)
            coarse = self._tails(matrices, orders, vectors) > _TAIL * omega**2
            if not coarse.any():
                break
            orders = orders + coarse * (2 + orders // 4)
        group = _group_velocities(matrices, omega, k, vectors)
        curves = _curves(matrices, omega, k, vectors, group)
        terms = np.zeros((len(k), 1 + orders.sum(), 3), complex)
        terms[:, matrices.term, matrices.axis] = vectors.T * _PHASES[matrices.axis]
        series = [values @ terms for values in matrices.values]
        return [Wave(curves[i], k[i], group[i], [s[i] for s in series]) for i in range(len(k))]

    def _orders(self, omega: float) -> np.ndarray:
        """The Legendre series of exp(iκs) dies away a few κ^⅓ terms past the κth."""
        phase = omega * np.array([layer.thickness for layer in self.layers]) / (2 * self._speeds)
        return np.ceil(np.minimum(phase + 6 * np.cbrt(phase) + 5, _MOST_UNKNOWNS)).astype(int)

    def _assembled(self, orders: tuple[int, ...]) -> _Matrices:
        size = 1 + sum(orders)
        if size * len(self._axes) > _MOST_UNKNOWNS:
            raise XdynaError(
                "The plate is too many wavelengths thick, or has too many layers, to resolve its "
                "modes. Check the units of the frequency and thickness, or use fewer layers."
            )
        axis, term = np.repeat(self._axes, size), np.tile(np.arange(size), len(self._axes))
        free = (term > 0) | ~np.isin(axis, self._held)
        axis, term = axis[free], term[free]
        by_axis, by_term = np.ix_(axis, axis), np.ix_(term, term)
        along, through = ALONG * _PHASES, THROUGH * _PHASES
        k2, k1, k0, mass = np.zeros((4, len(axis), len(axis)), complex)
        values, slopes = _basis([layer.thickness for layer in self.layers], orders)
        for layer, n, d in zip(self.layers, values, slopes, strict=True):
            weights = layer.thickness / (2 * np.arange(len(n)) + 1)
            nn, nd, dd = ((a.T * weights @ b)[by_term] for a, b in ((n, n), (n, d), (d, d)))
            cross = -1j * (along.conj().T @ layer.stiffness @ through)[by_axis] * nd
            k2 += (along.conj().T @ layer.stiffness @ along)[by_axis] * nn
            k1 += cross + cross.conj().T
            k0 += (through.conj().T @ layer.stiffness @ through)[by_axis] * dd
            mass += layer.density * np.eye(3)[by_axis] * nn
        if not self._tilted:
            k2, k1, k0, mass = (each.real.copy() for each in (k2, k1, k0, mass))
        inverse = scipy.linalg.eigvalsh(mass, k0 + mass)[::-1]  # 1/(ω² + 1)
        squares = 1 / inverse[inverse > 0] - 1
        squares[: np.count_nonzero(term == 0)] = 0
        return _Matrices(k2, k1, k0, mass, axis, term, values, np.sqrt(squares))

    def _roots(self, m: _Matrices, omega: float) -> tuple[np.ndarray, np.ndarray]:
        """Real wavenumbers and their vectors, of unit mass."""
        shear = omega / self._speeds.min()
        dynamic = m.k0 - omega**2 * m.mass
        # Inverting about a k beyond every curve keeps the short and the long waves accurate.
        shift = max(shear, np.sqrt(omega))
        while not _is_definite(shift**2 * m.k2 + shift * m.k1 + dynamic):
            shift *= 2
        solve = _quadratic_roots if self._tilted else _even_roots
        k, vectors = solve(m, dynamic, 1.5 * shift)
        # Long waves are blurred by rounding, but then no complex root lies near the real axis.
        long = omega < 0.01 * m.cutoffs[m.cutoffs > 0][0]
        blur = 1e-2 * abs(k) if long else 1e-8 * (shear + abs(k))
        real = np.flatnonzero((k.real > _STANDING * shear) & (abs(k.imag) < blur))
        real = real[np.argsort(-k.real[real])]
        return _refined(m, omega, k.real[real], _normalised(m, vectors[:, real]))

    def _tails(self, m: _Matrices, orders: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The most energy that any wave has in the last two terms of each layer."""
        energy = m.k0.diagonal().real[:, None] * abs(vectors) ** 2
        last = [(m.term == end) | (m.term == end - 1) for end in np.cumsum(orders)]
        return (np.array(last) @ energy).max(axis=1, initial=0)


def _basis(
    thicknesses: Sequence[float], orders: Sequence[int]
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Legendre coefficients [order + 1, term] of the shape functions, and of their slopes.

    The first is a translation and the rest are integrals of one layer's polynomials. So rigid
    motion has exactly no stiffness, on which the accuracy of long waves depends.
    """
    size, first = 1 + sum(orders), 1
    below = np.eye(1, size)[0]
    values, slopes = [], []
    for thickness, order in zip(thicknesses, orders, strict=True):
        slope, degree = np.zeros((order + 1, size)), np.arange(order)
        slope[degree, first + degree] = np.sqrt((2 * degree + 1) / thickness)
        value = legendre.legint(slope[:-1], lbnd=-1, scl=thickness / 2)
        value[0] += below
        below = below + thickness * slope[0]
        values.append(value)
        slopes.append(slope)
        first += order
    return values, slopes


def _is_definite(matrix: np.ndarray) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _even_roots(m: _Matrices, dynamic: np.ndarray, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """K1 only joins Uy to Ux and Uz, so with Uy/k for Uy the problem is linear in k²."""
    normal = (m.axis == 1)[:, None]
    constant, linear = dynamic + m.k1 * normal, m.k2 + m.k1 * ~normal
    inverse, vectors = np.linalg.eig(np.linalg.solve(constant + shift**2 * linear, linear))
    kept = abs(inverse) > 0.1 / shift**2
    k = np.sqrt(shift**2 - 1 / inverse[kept].astype(complex))
    return k, vectors[:, kept] * np.where(normal, k, 1)


def _quadratic_roots(
    m: _Matrices, dynamic: np.ndarray, shift: float
) -> tuple[np.ndarray, np.ndarray]:
    """By the companion matrix for shift/(k − shift)."""
    size, at_shift = len(dynamic), shift**2 * m.k2 + shift * m.k1 + dynamic
    rest = np.hstack([shift**2 * m.k2, 2 * shift**2 * m.k2 + shift * m.k1])
    companion = np.vstack([np.eye(size, 2 * size, size), -np.linalg.solve(at_shift, rest)])
    inverse, vectors = np.linalg.eig(companion)
    kept = abs(inverse) > 0.1
    return shift + shift / inverse[kept], vectors[:size, kept]


def _form(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (vectors.conj() * (matrix @ vectors)).sum(axis=0).real


def _normalised(m: _Matrices, vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(_form(m.mass, vectors))


def _imbalance(m: _Matrices, omega: float, k: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Between strain energy and kinetic energy, which are equal in a true wave."""
    energy = k**2 * _form(m.k2, vectors) + k * _form(m.k1, vectors) + _form(m.k0, vectors)
    return abs(energy / omega**2 - 1)


def _refined(
    m: _Matrices, omega: float, k: np.ndarray, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method on the roots that rounding has blurred, unless it could confuse two."""
    alone = (abs(k - k[:, None]) < 1e-3 * k).sum(axis=0) == 1
    for i in np.flatnonzero(alone & (_imbalance(m, omega, k, vectors) > 1e-9)):
        for _ in range(10):
            matrix, u = k[i] ** 2 * m.k2 + k[i] * m.k1 + m.k0 - omega**2 * m.mass, vectors[:, i]
            try:
                x = np.linalg.solve(matrix, (2 * k[i] * m.k2 + m.k1) @ u)
            except np.linalg.LinAlgError:  # singular: the root is exact
                break
            step = 1 / np.vdot(u, m.mass @ x)
            k[i], vectors[:, i] = k[i] - step.real, x * step
            if abs(step) < 1e-13 * k[i]:
                break
    return k, _normalised(m, vectors)


def _group_velocities(m: _Matrices, omega: float, k: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """dω/dk = Uᴴ(2k K2 + K1)U / 2ω. Where curves cross, `vectors` is first unmixed in place."""
    for same in np.split(np.arange(len(k)), np.flatnonzero(-np.diff(k) > 1e-10 * k[1:]) + 1):
        if len(same) > 1:
            mixed = vectors[:, same]
            flux, mass = (
                mixed.conj().T @ a @ mixed for a in (2 * k[same[0]] * m.k2 + m.k1, m.mass)
            )
            vectors[:, same] = mixed @ scipy.linalg.eigh(flux, mass)[1]
    return (2 * k * _form(m.k2, vectors) + _form(m.k1, vectors)) / (2 * omega)


def _curves(
    m: _Matrices, omega: float, k: np.ndarray, vectors: np.ndarray, group: np.ndarray
) -> list[int]:
    """The curve that each wave is on, with proof that no wave is lost or spoilt.

    Coming down from large k, a curve passes below ω at each forward wave and back above it at each
    backward one. Those left below at k = 0 must be the ones whose cut-offs are.
    """
    below = np.cumsum(np.where(group > 0, 1, -1))
    curves = below - (group > 0)
    fewest, most = np.searchsorted(m.cutoffs, omega * np.array([1 - 1e-4, 1 + 1e-4]))
    complete = len(k) > 0 and fewest <= below[-1] <= most and curves.min() >= 0
    if not complete or not (_imbalance(m, omega, k, vectors) < 1e-6).all():
        raise XdynaError(
            "Rounding hides the plate's modes at this frequency: it is extremely low for the "
            "thickness, or just where a group velocity is zero. Check its units, or change it a "
            "little."
        )
    return curves.tolist()
