"""Hyperelastic materials with given coefficients.

Their energies are in J = det F and the first two invariants of J^(−2/3) C, here I1 and I2.
"""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp

from xdyna.constitutive.hyperelastic import Hyperelastic, NeoHookean
from xdyna.constitutive.material import Material
from xdyna.readers.decks.abaqus import materials
from xdyna.readers.decks.abaqus.job import Job
from xdyna.readers.decks.abaqus.registry import Stage, keyword
from xdyna.readers.decks.abaqus.syntax import Card
from xdyna.tensor import Sym

_FORMS = ("NEO HOOKE", "MOONEY-RIVLIN", "YEOH", "POLYNOMIAL", "REDUCED POLYNOMIAL", "ARRUDA-BOYCE")
_ORDERS = {"NEO HOOKE": 1, "MOONEY-RIVLIN": 1, "YEOH": 3, "ARRUDA-BOYCE": 1}
_CHAINS = (1 / 2, 1 / 20, 11 / 1050, 19 / 7000, 519 / 673750)  # Arruda and Boyce (1993)
_LINE = 8  # fields
# K/μ where D is 0. A membrane is then incompressible, which costs nothing in plane stress.
SOLID_BULK, MEMBRANE_BULK = 20, 1000


def _invariants(tensor: Any) -> tuple[Any, Any, Any]:
    """I1 − 3, I2 − 3 and ln J, from det C = mean³(1 + y), so that little cancels."""
    rows = [jnp.unstack(row) for row in jnp.unstack(tensor)]
    strain = Sym(rows[i][j] - float(i == j) for i, j in Sym.pairs(3))
    swelling = strain.trace() * (1 / 3)
    distortion = strain.deviator() * (1 / (1 + swelling))
    square = 0.5 * distortion.contract(distortion)
    shape = jnp.log1p(distortion.determinant() - square)  # ln(1 + y)
    first = jnp.expm1(shape * (-1 / 3))
    second = 3 * first * (2 + first) - square * (1 + first) ** 2
    return 3 * first, second, 1.5 * jnp.log1p(swelling) + 0.5 * shape


@dataclasses.dataclass(frozen=True)
class Polynomial:
    """Σ Cij (I1 − 3)^i (I2 − 3)^j + Σ (J − 1)^2k/Dk."""

    terms: tuple[tuple[int, int, float], ...]  # i, j and Cij
    d: tuple[float, ...]  # a term whose D is 0 is left out

    @property
    def shear(self) -> float:
        return 2 * sum(c for i, j, c in self.terms if i + j == 1)

    def __call__(self, tensor: Any) -> Any:
        first, second, log_volume = _invariants(tensor)
        shape = sum(c * first**i * second**j for i, j, c in self.terms)
        swelling = jnp.expm1(log_volume)
        return shape + sum(swelling ** (2 * k) / d for k, d in enumerate(self.d, 1) if d)


@dataclasses.dataclass(frozen=True)
class ArrudaBoyce:
    """μ Σ Ck (I1^k − 3^k)/λ^(2k − 2) + ((J² − 1)/2 − ln J)/D."""

    mu: float
    locking: float  # λ
    d: tuple[float, ...]

    @property
    def _series(self) -> list[tuple[int, float]]:
        return [(k, self.mu * c * self.locking ** (2 - 2 * k)) for k, c in enumerate(_CHAINS, 1)]

    @property
    def shear(self) -> float:
        return 2 * sum(k * c * 3 ** (k - 1) for k, c in self._series)

    def __call__(self, tensor: Any) -> Any:
        first, _, log_volume = _invariants(tensor)
        growth = jnp.log1p(first * (1 / 3))
        shape = sum(c * 3**k * jnp.expm1(k * growth) for k, c in self._series)
        return shape + (0.5 * jnp.expm1(2 * log_volume) - log_volume) / self.d[0]


class Rubber(NamedTuple):
    energy: Polynomial | ArrudaBoyce

    def material(self, job: Job, given: materials.Constants, membrane: bool) -> Material:
        energy, density = self.energy, given.elastic["density"]
        if not energy.d[0]:
            ratio = MEMBRANE_BULK if membrane else SOLID_BULK
            why = "as good as incompressible in a membrane" if membrane else "as in Abaqus/Explicit"
            job.findings.note(
                f"{given.name} has D = 0, so its bulk modulus is {ratio:,} times its shear "
                f"modulus: {why}"
            )
            energy = dataclasses.replace(energy, d=(2 / (ratio * energy.shear),))
        simple = isinstance(energy, Polynomial) and [t[:2] for t in energy.terms] == [(1, 0)]
        if not simple or any(energy.d[1:]):
            return Hyperelastic(energy=energy, density=density)
        shear, bulk = energy.shear, 2 / energy.d[0]
        young = 9 * bulk * shear / (3 * bulk + shear)
        return NeoHookean(E=young, nu=young / (2 * shear) - 1, density=density)


@keyword(
    "*HYPERELASTIC",
    Stage.MATERIAL,
    f"{', '.join(_FORMS)}, N=1|2|3|4|5|6, POISSON, MODULI",
    "the coefficients",
    note="for solids and membranes",
)
def hyperelastic(job: Job, card: Card) -> None:
    form, *others = [name for name in _FORMS if card.has(name)] or ["POLYNOMIAL"]
    order = int(card.choice("N", str(_ORDERS.get(form, 1))))
    if others or order != _ORDERS.get(form, order):
        raise card.at.error("*HYPERELASTIC takes one form, and N with a polynomial. Correct it.")
    energy: Polynomial | ArrudaBoyce
    if form == "ARRUDA-BOYCE":
        mu, locking, d = _coefficients(job, card, 3)
        if locking < 1:
            raise card.at.error("The locking stretch cannot be below 1. Correct it.")
        energy = ArrudaBoyce(mu, locking, (d,))
    else:
        full = form in ("POLYNOMIAL", "MOONEY-RIVLIN")
        powers = [(k - j, j) for k in range(1, order + 1) for j in range(k + 1 if full else 1)]
        values = _coefficients(job, card, len(powers) + order)
        terms = tuple((i, j, c) for (i, j), c in zip(powers, values, strict=False) if c)
        energy = Polynomial(terms, tuple(values[-order:]))
    if energy.shear <= 0 or min(energy.d) < 0 or (any(energy.d) and not energy.d[0]):
        raise card.at.error(
            "The initial shear modulus must be above 0, and so must D1 unless every D is 0; no D "
            "can be negative. Check the order of the coefficients."
        )
    if card.has("POISSON"):
        if any(energy.d) or not -1 < (nu := card.number("POISSON")) < 0.5:
            raise card.at.error("POISSON must be below 0.5, and every D then 0. Correct them.")
        energy = dataclasses.replace(energy, d=(3 * (1 - 2 * nu) / (energy.shear * (1 + nu)),))
    job.material.rubber = Rubber(energy)


def _coefficients(job: Job, card: Card, count: int) -> list[float]:
    """Eight to a line, and perhaps a temperature. Blank ones are 0."""
    if count < _LINE:
        values = materials.constant(job, card, count).numbers("Each coefficient")
        return (values + [0.0] * count)[:count]
    rows, lines = list(card.rows(_LINE)), -(-count // _LINE)
    if len(rows) < lines or any(len(row.fields) < _LINE for row in rows[: lines - 1]):
        raise card.at.error(
            f"This *HYPERELASTIC has {count} coefficients, {_LINE} to a line. Give them all."
        )
    if len(rows) > (own := count // _LINE + 1) or sum(len(r.fields) for r in rows) > count + 1:
        job.findings.refuse(rows[: own + 1][-1].at, "*HYPERELASTIC that depends on temperature")
    values = [value for row in rows[:lines] for value in row.numbers("Each coefficient")]
    return (values + [0.0] * count)[:count]
