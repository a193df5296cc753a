"""The wave from a charge, by the Kingery-Bulmash fits, in SI units."""

import dataclasses
import functools
import tomllib
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xdyna import checks
from xdyna.errors import XdynaError, XdynaWarning
from xdyna.loads import friedlander, suction

BURSTS = ("air", "surface")
SIDES = ("incident", "reflected")
SOUND_SPEED = 340.29  # m/s, at sea level
FARTHEST = 40.0  # m/kg^(1/3): where every fit ends
FULLEST = 0.7  # impulse over peak times duration; at e − 2 the pressure would rise after the front

Parameters = dict[str, np.ndarray]  # fields of a BlastWave, before its waveform is fitted


@dataclasses.dataclass(frozen=True)
class BlastWave:
    """Overpressures in Pa, impulses in Pa·s and times in s. Reflection is at normal incidence.

    The suctions describe the negative phase, which follows `duration`. They are magnitudes.
    """

    scaled_distance: Any  # m/kg^(1/3)
    arrival: Any
    duration: Any
    incident_pressure: Any
    reflected_pressure: Any
    incident_impulse: Any
    reflected_impulse: Any
    incident_decay: Any  # b in p = P (1 − τ) exp(−b τ)
    reflected_decay: Any
    shock_speed: Any  # m/s
    incident_suction: Any
    reflected_suction: Any
    incident_suction_impulse: Any
    reflected_suction_impulse: Any
    incident_suction_duration: Any
    reflected_suction_duration: Any


class Charge(NamedTuple):
    """The kilograms of TNT that give the charge's peak pressure, and its impulse."""

    for_pressure: float
    for_impulse: float


def checked_equivalence(value: Any) -> tuple[float, float]:
    factors = checks.array("The TNT equivalence", value)
    if factors.shape not in ((), (2,)) or (factors <= 0).any():
        raise XdynaError(
            "The TNT equivalence must be one factor above 0, or two as (for pressure, for "
            f"impulse), not {checks.shown(value)}."
        )
    for_pressure, for_impulse = np.broadcast_to(factors, 2).tolist()
    return for_pressure, for_impulse


@functools.cache
def _fits() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


def _fit(burst: str, quantity: str, scaled_distance: np.ndarray) -> np.ndarray:
    """Held at its end value outside its range, where the polynomials go wild."""
    value = np.zeros_like(scaled_distance)
    for k, piece in enumerate(_fits()[burst][quantity]):
        u = piece["k"][0] + piece["k"][1] * np.log10(np.clip(scaled_distance, *piece["range"]))
        applies = scaled_distance > (piece["range"][0] if k else -np.inf)
        value = np.where(applies, 10 ** np.polynomial.polynomial.polyval(u, piece["c"]), value)
    return value


def charge_radius(burst: str) -> float:
    """The scaled distance at which the fits begin, which is about the surface of the charge."""
    return _fits()[burst]["arrival"][0]["range"][0]


def parameters(kilograms: float, metres: np.ndarray, burst: str) -> Parameters:
    root = kilograms ** (1 / 3)
    z = metres / root
    fit = {name: _fit(burst, name, z) for name in _fits()[burst]}
    found = {
        "scaled_distance": z,
        "arrival": root * (1e-3 * fit["arrival"] + np.maximum(z - FARTHEST, 0) / SOUND_SPEED),
        "duration": 1e-3 * root * fit["duration"],
        "shock_speed": 1e3 * fit["shock_speed"],
    }
    for side in SIDES:
        found[f"{side}_pressure"] = 1e3 * fit[f"{side}_pressure"]
        found[f"{side}_impulse"] = root * fit[f"{side}_impulse"]
        found[f"{side}_suction"] = 1e3 * suction.fit(burst, side, "pressure", z)
        found[f"{side}_suction_impulse"] = root * suction.fit(burst, side, "impulse", z)
    return found


def shaped(for_pressure: Parameters, for_impulse: Parameters) -> BlastWave:
    """The wave with the peaks and arrival of one, and the impulses and duration of the other.

    The duration grows where no falling pressure could deliver the impulse within it.
    """
    found = for_pressure | {k: v for k, v in for_impulse.items() if k.endswith("impulse")}
    spans = [found[f"{side}_impulse"] / found[f"{side}_pressure"] for side in SIDES]
    found["duration"] = np.maximum(for_impulse["duration"], np.maximum(*spans) / FULLEST)
    for side, span in zip(SIDES, spans, strict=True):
        found[f"{side}_decay"] = friedlander.decay(span / found["duration"])
        found[f"{side}_suction_duration"] = suction.duration(
            found[f"{side}_suction"], found[f"{side}_suction_impulse"]
        )
    return BlastWave(**found)


def wave(charge: Charge, metres: np.ndarray, burst: str) -> BlastWave:
    found = {kilograms: parameters(kilograms, metres, burst) for kilograms in set(charge)}
    return shaped(found[charge.for_pressure], found[charge.for_impulse])


def range_cautions(charge: Charge, metres: np.ndarray, burst: str, noun: str) -> list[str]:
    """`metres` is [wave, point]: a point counts once, however many waves are out of range."""
    nearest = _fits()[burst]["duration"][0]["range"][0]
    cautions = []
    if near := np.count_nonzero(metres.min(axis=0) / max(charge) ** (1 / 3) < nearest):
        cautions.append(
            f"{near:,} {noun} at a scaled distance below {nearest} m/kg^(1/3), out of the range of "
            "the fit for duration, which is held; the shape of the charge matters this close"
        )
    if far := np.count_nonzero(
        metres.max(axis=0) / min(charge) ** (1 / 3) > FARTHEST * (1 + 1e-12)
    ):
        cautions.append(
            f"{far:,} {noun} at a scaled distance beyond {FARTHEST:g} m/kg^(1/3), out of the range "
            f"of the fits; the wave of {FARTHEST:g} is used, which overstates the load"
        )
    return cautions


def blast(tnt: float, distance: Any, burst: str = "air", *, equivalence: Any = 1.0) -> BlastWave:
    """The wave from `tnt` kg of TNT at `distance` metres, which may be an array.

    `equivalence` multiplies the mass: one factor, or (for pressure, for impulse).
    """
    kilograms = checks.number("tnt", tnt, above=0)
    charge = Charge(*(kilograms * factor for factor in checked_equivalence(equivalence)))
    metres = checks.array("distance", distance)
    radius = charge_radius(checks.choice("burst type", burst, BURSTS)) * max(charge) ** (1 / 3)
    if (metres < radius * (1 - 1e-12)).any():
        raise XdynaError(
            f"A distance of {metres.min():g} m lies inside a charge of {kilograms:g} kg. "
            f"The fits begin at {radius:.3g} m."
        )
    result = wave(charge, metres, burst)
    if cautions := range_cautions(charge, metres.reshape(1, -1), burst, "point(s)"):
        warnings.warn("; ".join(cautions) + ".", XdynaWarning, stacklevel=2)
    return result if metres.ndim else BlastWave(*map(float, dataclasses.astuple(result)))
