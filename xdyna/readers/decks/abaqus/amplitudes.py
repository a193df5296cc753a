"""Amplitudes. One that nothing refers to is not looked at."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np

from xdyna.loads.history import History, curve
from xdyna.readers.decks.abaqus.job import Job
from xdyna.readers.decks.abaqus.registry import Stage, admitted, keyword
from xdyna.readers.decks.abaqus.syntax import Card
from xdyna.tensor import Scalar


@dataclasses.dataclass(frozen=True)
class SmoothStep:
    """Between points, a = a₀ + (a₁ − a₀) ξ³ (10 − 15ξ + 6ξ²)."""

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __call__(self, t: Scalar) -> Scalar:
        times, rises = np.array(self.times), np.diff(self.values)
        xi = jnp.clip((t - times[:-1]) / np.diff(times), 0, 1)
        return self.values[0] + jnp.sum(rises * xi**3 * (10 + xi * (6 * xi - 15)))


@dataclasses.dataclass(frozen=True)
class Periodic:
    """a = a₀ + Σ Aₙ cos nω(t − t₀) + Bₙ sin nω(t − t₀) from t₀ on, and a₀ before."""

    omega: float
    start: float
    mean: float
    terms: tuple[float, ...]  # A₁, B₁, A₂, ...

    def __call__(self, t: Scalar) -> Scalar:
        a, b = np.reshape(self.terms, (-1, 2)).T
        phases = np.arange(1, len(a) + 1) * self.omega * (t - self.start)
        waves = jnp.sum(a * jnp.cos(phases) + b * jnp.sin(phases))
        return self.mean + jnp.where(t >= self.start, waves, 0)


@keyword(
    "*AMPLITUDE",
    Stage.DEFINITIONS,
    "NAME, DEFINITION=TABULAR|SMOOTH STEP|EQUALLY SPACED|PERIODIC, FIXED INTERVAL, BEGIN, "
    "TIME=STEP TIME|TOTAL TIME, VALUE=RELATIVE, SMOOTH, INPUT",
    note="SMOOTH must be 0",
    lazy=True,
)
def amplitude(job: Job, card: Card) -> None:
    job.define(card)


def history_of(job: Job, user: Card) -> History | None:
    """Without an amplitude, a load acts in full from the start."""
    if not user.has("AMPLITUDE"):
        return None
    (card,) = job.definition("*AMPLITUDE", user.required("AMPLITUDE"), user.at)
    if card not in job.parsed:
        job.parsed[card] = _history(job, card) if admitted(card, job.findings) else _REFUSED
    return job.parsed[card]


_REFUSED = curve((0, 1), (0, 1))  # stands in, so that reading goes on to the other refusals


def _history(job: Job, card: Card) -> History:
    definition = card.choice("DEFINITION", "TABULAR")
    if card.has("SMOOTH") and card.number("SMOOTH"):
        job.findings.refuse(card.at, "*AMPLITUDE, SMOOTH other than 0")
    if definition == "PERIODIC":
        return _periodic(card)
    numbers: list[float] = []
    for row in card.rows():
        if len(row.fields) % 2 and definition != "EQUALLYSPACED":
            raise row.at.error("An amplitude has pairs of time and value. Complete this line.")
        numbers += row.numbers("Each field of an amplitude")
    times, values = np.array(numbers[::2]), numbers[1::2]
    if definition == "EQUALLYSPACED":
        begin, values = card.number("BEGIN") if card.has("BEGIN") else 0.0, numbers
        times = begin + card.number("FIXED INTERVAL") * np.arange(len(values))
    if not values or (np.diff(times) <= 0).any():
        raise card.at.error(
            "An amplitude needs times that rise from each point to the next. Give a jump a short "
            "duration."
        )
    if len(values) == 1:
        return curve((0, 1), values * 2)
    if definition == "SMOOTHSTEP":
        return SmoothStep(tuple(times.tolist()), tuple(values))
    return curve(times, values)


def _periodic(card: Card) -> History:
    rows = list(card.rows())
    terms = [x for row in rows[1:] for x in row.numbers("A coefficient")]
    terms += [0.0] * (len(terms) % 2)
    if not terms or 2 * rows[0].at_most(4).whole(0, "The number of terms") != len(terms):
        raise card.at.error("A periodic amplitude has two coefficients a term. Count them again.")
    omega, start, mean = (rows[0].number(k, "Each constant", 0.0) for k in (1, 2, 3))
    return Periodic(omega, start, mean, tuple(terms))


def starts_at_zero(history: History | None) -> bool:
    """In NumPy, since JAX must not start before the run has chosen its devices."""
    if isinstance(history, Periodic):
        terms = np.reshape(history.terms, (-1, 2)).T
        phases = np.arange(1, terms.shape[1] + 1) * history.omega * -history.start
        waves = (terms * [np.cos(phases), np.sin(phases)]).sum() if history.start <= 0 else 0
        return bool(abs(history.mean + waves) <= 1e-6)
    points: Any = history
    return history is not None and bool(abs(np.interp(0, points.times, points.values)) <= 1e-6)
