"""Find the few waves that make up complex amplitudes at evenly spaced points.

The model is U(x) = Σ a exp(ikx) + b exp(−ikx), with complex k: a wave and its echo share one
wavenumber. A matrix pencil gives a first k, and variable projection the least-squares one. Here
x counts points from the middle of the line, so k is in radians per spacing.
"""

import dataclasses
import functools

import numpy as np
import scipy

MOST_WAVES = 10
EXACT = 1e-6  # a misfit that no further wave is sought to explain
UNDAMPED = 0.01  # nepers over the line


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    wavenumbers: np.ndarray
    data: np.ndarray  # [point, component]

    @functools.cached_property
    def _exponents(self) -> np.ndarray:
        """ix, as [point, direction, 1]."""
        x = np.arange(len(self.data)) - (len(self.data) - 1) / 2
        return 1j * x[:, None, None] * np.array([[1], [-1]])

    @functools.cached_property
    def basis(self) -> np.ndarray:
        """[point, direction, wave], at most 1 in size however fast a wave decays."""
        phases = self._exponents * self.wavenumbers
        return np.exp(phases - phases.real.max(axis=0))

    @functools.cached_property
    def _inverse(self) -> np.ndarray:
        return np.linalg.pinv(self.basis.reshape(len(self.data), -1), rcond=1e-10)

    def split(self, values: np.ndarray) -> np.ndarray:
        """[point, ...] as [direction, wave, ...]: the factors of the basis."""
        return np.tensordot(self._inverse.reshape(2, -1, len(self.data)), values, 1)

    def _unexplained(self, values: np.ndarray) -> np.ndarray:
        return values - np.tensordot(self.basis, self.split(values), 2)

    @functools.cached_property
    def residual(self) -> np.ndarray:
        return self._unexplained(self.data).ravel()

    @property
    def misfit(self) -> float:
        return float(np.linalg.norm(self.residual) / np.linalg.norm(self.data))

    @property
    def shares(self) -> np.ndarray:
        """The size of each wave with its echo, over that of the data."""
        each = np.einsum("pdw,dwc->wpc", self.basis, self.split(self.data))
        return np.linalg.norm(each, axis=(1, 2)) / np.linalg.norm(self.data)

    @property
    def jacobian(self) -> np.ndarray:
        """What a change of each k does that no change of amplitudes could."""
        slopes = np.einsum("pdw,dwc->pcw", self._exponents * self.basis, self.split(self.data))
        return self._unexplained(slopes).reshape(self.data.size, -1)

    def shift(self, change: np.ndarray) -> np.ndarray:
        """The change of each k that goes with a small change of the data."""
        return np.linalg.lstsq(self.jacobian, self._unexplained(change).ravel())[0]


def fit_waves(data: np.ndarray) -> Fit:
    """The number of waves is that which Schwarz's information criterion prefers."""
    vectors, best, least = _cosines(data), None, np.inf
    for count in range(1, min(MOST_WAVES, max(1, (len(data) - 1) // 4)) + 1):
        fit = _refined(Fit(_pencil(vectors[:, :count]), data))
        # A wave costs 10 real numbers: k, and two components in two directions.
        samples = 2 * data.size
        score = 2 * samples * np.log(max(fit.misfit, EXACT)) + 10 * count * np.log(samples)
        if score < least and _distinct(fit):
            best, least = fit, score
        if best and (best.misfit < EXACT or (best.misfit < 0.01 and count > len(best.shares) + 1)):
            break
    assert best is not None
    return best


def _cosines(data: np.ndarray) -> np.ndarray:
    """Vectors that span cos(ki): U[j + i] + U[j − i] is 2 cos(ki) U[j] for either direction."""
    reach = len(data) // 3
    i, j = np.arange(reach + 1)[:, None], np.arange(reach, len(data) - reach)
    return np.linalg.svd((data[j + i] + data[j - i]).reshape(reach + 1, -1), False)[0]


def _pencil(vectors: np.ndarray) -> np.ndarray:
    """cos k(i + 1) + cos k(i − 1) = 2 cos k cos ki."""
    means = (vectors[1:] + vectors[np.abs(np.arange(len(vectors) - 1) - 1)]) / 2
    return np.arccos(np.linalg.eigvals(np.linalg.lstsq(vectors[:-1], means)[0]).astype(complex))


def _refined(first: Fit) -> Fit:
    scale = np.linalg.norm(first.data)

    @functools.lru_cache(1)
    def at(parts: tuple[float, ...]) -> Fit:
        return Fit(np.array(parts).view(complex), first.data / scale)

    def jacobian(parts: np.ndarray) -> np.ndarray:
        slopes = -at(tuple(parts)).jacobian
        columns = np.stack([slopes.T, 1j * slopes.T], axis=1).reshape(len(parts), -1)
        return np.ascontiguousarray(columns).view(float).T

    found = scipy.optimize.least_squares(
        lambda parts: at(tuple(parts)).residual.view(float),
        first.wavenumbers.view(float),
        jacobian,
        method="lm",
        max_nfev=20,
    ).x.view(complex)
    folded = (found.real + np.pi) % (2 * np.pi) - np.pi + 1j * found.imag
    return Fit(np.where(folded.real < 0, -folded, folded), first.data)


def _distinct(fit: Fit) -> bool:
    """Whether no wave is split in two to follow an uneven envelope, as spreading gives it.

    Waves that slip by under half a cycle over the line count as two only if neither decays.
    """
    k = fit.wavenumbers * len(fit.data)
    close = np.abs(k[:, None] - k) + np.pi * np.eye(len(k)) < np.pi
    travelling = k.real > np.pi
    return not (close.any(axis=1) & travelling & (np.abs(k.imag) > UNDAMPED)).any()
