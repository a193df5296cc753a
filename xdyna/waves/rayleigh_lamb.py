"""The exact frequency equations of an isotropic plate and half-plane.

With half thickness 1, p² = ω²/cp² − k², q² = ω²/cs² − k², C(p) = cos p and S(p) = sin(p)/p, the
Rayleigh-Lamb equations have neither poles nor false roots in the form

    symmetric       (q² − k²)² C(p) S(q) + 4k²p² S(p) C(q) = 0
    antisymmetric   (q² − k²)² C(q) S(p) + 4k²q² S(q) C(p) = 0
"""

import numpy as np
import scipy

# Below this ω/cs the antisymmetric terms cancel, and the eigenproblem is the more accurate.
_LONG_WAVE = 0.05


def rayleigh_ratio(ratio: float) -> float:
    """cR/cs from cs/cp: (2 − ξ)⁴ = 16(1 − ξ)(1 − ξ cs²/cp²) with ξ = cR²/cs², divided by ξ."""
    cubic = np.polynomial.Polynomial([-16 * (1 - ratio**2), 24 - 16 * ratio**2, -8, 1])
    return float(np.sqrt(scipy.optimize.brentq(cubic, 0, 1, xtol=1e-15)))


def polished(
    symmetry: str | None, omega: float, cp: float, cs: float, k: np.ndarray, group: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Exact wavenumbers and group velocities, by a Newton step from the eigenproblem's.

    At a double root the step is 0/0 and the eigenproblem's values stand.
    """
    if omega < _LONG_WAVE * cs:
        return k, group
    speeds = (cp, cs) if symmetry == "S" else (cs, cp)
    with np.errstate(divide="ignore", invalid="ignore"):
        residual, by_k, _ = _equation(omega, k, cs, *speeds)
        root = k - residual / by_k
        _, by_k, by_omega = _equation(omega, root, cs, *speeds)
        slope = -by_k / by_omega
    simple = (abs(root - k) < 1e-7 * k) & (abs(slope - group) < 1e-7 * abs(group))
    return np.where(simple, root, k), np.where(simple, slope, group)


def _equation(
    omega: float, k: np.ndarray, cs: float, first: float, second: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """F = g² C(√a) S(√b) + 4k²a S(√a) C(√b) with g = q² − k², and ∂F/∂k and ∂F/∂ω."""
    a, b, g = (
        (omega / first) ** 2 - k**2,
        (omega / second) ** 2 - k**2,
        (omega / cs) ** 2 - 2 * k**2,
    )
    (ca, sa, _), (cb, sb, sb_slope) = _circular(a), _circular(b)
    by_a = -(g**2) * sa * sb / 2 + 2 * k**2 * (sa + ca) * cb
    by_b = g**2 * ca * sb_slope - 2 * k**2 * a * sa * sb
    by_g = 2 * g * ca * sb
    return (
        g**2 * ca * sb + 4 * k**2 * a * sa * cb,
        2 * k * (4 * a * sa * cb - by_a - by_b - 2 * by_g),
        2 * omega * (by_a / first**2 + by_b / second**2 + by_g / cs**2),
    )


def _circular(square: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """C, S and dS/d(square); all over cosh where the root is imaginary, lest they overflow."""
    root = np.sqrt(abs(square))
    cosine = np.where(square < 0, 1, np.cos(root))
    sine = np.where(square < 0, np.tanh(root) / root, np.sinc(root / np.pi))
    series = -cosine * (1 / 6 + square / 15)
    return cosine, sine, np.where(root < 1e-3, series, (cosine - sine) / (2 * square))
