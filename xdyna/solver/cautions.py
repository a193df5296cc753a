"""Reasons to doubt a run that can be made, before it starts and after it ends."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from xdyna.constitutive.potential import Potential
from xdyna.constraints.supports import Rate
from xdyna.contact.search import overlaps
from xdyna.elements.linear import LinearSection
from xdyna.elements.shell import ShellSection
from xdyna.errors import listing
from xdyna.loads.sampling import band, sampling_error
from xdyna.model.parts import SheetPart, SolidPart
from xdyna.solver import resolution
from xdyna.solver.engine import Engine
from xdyna.solver.step import Sample
from xdyna.units import LENGTH, TIME, quantity

MOST_SAMPLING_ERROR = 0.05
MOST_ELASTIC_STRAIN = 0.05
MOST_BALANCE_ERROR = 0.02
MOST_HOURGLASS = 0.1
MOST_PENETRATION = 0.3
MOST_ADDED_MASS = 0.05
SIMPLICES = ("tet4", "tri3")
LOCKING = 5  # bulk over shear modulus, at a Poisson's ratio of 0.41
LEAST_INCREMENT = 100  # roundings of the number that it is added to
FASTEST_WAVE = 2e4  # m/s, along a bar: above diamond's


def before(engine: Engine, until: float) -> Iterator[str]:
    model, dt = engine.placement.model, float(engine.progress.clock.ahead)
    units = model.body.units
    yield from model.doubts
    if surfaces := model.connections.surfaces:
        yield from overlaps(surfaces, model.body.mesh)
    if cautions := [caution for loading in model.loadings for caution in loading.cautions]:
        yield ". ".join(cautions) + "."
    if late := [loading.starts for loading in model.loadings if loading.starts >= until > 0]:
        yield (
            f"The run ends at {quantity(until, units, TIME)}, before a blast wave arrives at "
            f"{quantity(min(late), units, TIME)}, so that charge does nothing. Run for longer."
        )
    histories = [*model.restraints.histories, *(each.history for each in model.loadings)]
    error = max((sampling_error(each, dt, until) for each in histories if each), default=0.0)
    if error > MOST_SAMPLING_ERROR:
        yield (
            f"A history changes too quickly for the step of {quantity(dt, units, TIME)}: its area "
            f"is off by {100 * error:.0f} %. Refine the mesh or give a smaller dt, and check its "
            "unit of time."
        )
    signals = (each.history if isinstance(each, Rate) else each for each in histories)
    bands = (band(each, dt, until) for each in signals if each)
    yield from resolution.doubts(model, [each for each in bands if each])
    added = {part.label: model.added_mass(part) / model.mass_of(part) for part in model.parts}
    if heavy := [f"{100 * x:,.1f} % to part {k}" for k, x in added.items() if x > MOST_ADDED_MASS]:
        yield (
            f"Mass scaling adds {listing(heavy)}, which changes how the body moves. Ask for a "
            "smaller step, or improve the smallest elements."
        )
    simplices = [g for g in model.groups if g.name in SIMPLICES and isinstance(g.part, SolidPart)]
    if rubber := [g.part.label for g in simplices if _is_rubber(g.section.law)]:
        yield (
            f"Part {listing(dict.fromkeys(rubber))} has tet4 or tri3 elements of a hyperelastic "
            "material that hardly changes its volume, so they lock. Use hexahedra or tet10."
        )
    if crude := [g.part.label for g in simplices if _locks(g.section)]:
        yield (
            f"Part {listing(dict.fromkeys(crude))} has tet4 or tri3 elements of a material that "
            "may swell as it flows, so they lock and overstate its strength. Use hexahedra or "
            "tet10."
        )
    for part in model.parts if units else ():
        assert units is not None
        # A truss's bars are often given next to no mass.
        if not isinstance(part, SolidPart | SheetPart):
            continue
        law = part.law
        speed = math.sqrt(law.virgin_moduli().young / law.density)
        speed *= units.in_si(LENGTH) / units.in_si(TIME)
        if speed > FASTEST_WAVE:
            yield (
                f"Waves in part {part.label} travel at {speed:.3g} m/s, faster than in any "
                f"real solid. Check that its modulus and density are in {units.name} units, or "
                "give the model units=None."
            )


def _is_rubber(law: Any) -> bool:
    return isinstance(law, Potential) and (own := law.moduli(None)).bulk > LOCKING * own.shear


def _locks(section: Any) -> bool:
    return section.law.inelastic and not (section.averaged or section.plane_stress)


def _has_false_stiffness(section: Any) -> bool:
    """In an elastic part, the energy of the stiffness form is true bending energy."""
    form = "stiffness" if isinstance(section, ShellSection) else getattr(section, "hourglass", None)
    return form == "viscous" or bool(form and section.law.inelastic)


class Watch:
    """The largest values over every step of the run."""

    def __init__(self, peaks: dict[str, float] | None = None) -> None:
        self.peaks = peaks or {}

    def include(self, samples: Sample) -> None:
        series = {
            **samples.energies,
            "displacement": samples.displacement,
            "displacement step": 2 * samples.energies["kinetic"] * samples.dt**2,
            "velocity step": samples.acceleration * samples.dt**2,
        }
        for name, values in series.items():
            self.peaks[name] = np.abs(values).max(initial=self.peaks.get(name, 0.0))

    def shares(self) -> dict[str, float]:
        peaks = self.peaks
        largest = max(peaks[name] for name in ("kinetic", "internal", "external"))
        # A body in rigid motion has only rounding for internal energy.
        internal = max(peaks["internal"] + peaks["eroded"], 1e-9 * largest)
        return {
            "energy balance error": peaks["balance_error"] / largest if largest else 0.0,
            "hourglass over internal energy": peaks["hourglass"] / internal if largest else 0.0,
        }

    def cautions(self, engine: Engine) -> Iterator[str]:
        balance, hourglass = self.shares().values()
        if balance > MOST_BALANCE_ERROR:
            yield (
                f"The energy balance is off by {100 * balance:.1f} %. Repeat the run with a "
                'smaller dt, or with precision="double", and compare.'
            )
        artificial = any(_has_false_stiffness(g.section) for g in engine.placement.model.groups)
        if artificial and hourglass > MOST_HOURGLASS:
            yield (
                f"Hourglass energy reached {100 * hourglass:.0f} % of the internal energy. Refine "
                'the mesh, spread point loads, or give solids integration="full".'
            )
        if (sunk := engine.progress.penetration) > MOST_PENETRATION:
            yield (
                f"In contact, a node sank in by {100 * sunk:.0f} % of a face's size; past half of "
                "it, one may pass through. Give the Contact a higher stiffness."
            )
        if (strain := math.sqrt(engine.progress.elastic_strain_squared)) > MOST_ELASTIC_STRAIN:
            yield (
                f"Elastic strain reached {100 * strain:.1f} %. These materials hold up to "
                f"{100 * MOST_ELASTIC_STRAIN:.0f} %; beyond it they can create or destroy energy. "
                "Check the loads and moduli; or use NeoHookean, or small_strain=True for a linear "
                "answer."
            )
        if (
            engine.placement.backend.real == np.float32
            and engine.time
            and (lost := self._rounded_away())
        ):
            yield (
                f"Each step changes the {lost} by little more than single precision can resolve, "
                'so part of the motion is lost to rounding. Use precision="double".'
            )
        elif engine.placement.backend.real == np.float32 and self._drifted(engine):
            yield (
                "A small-strain elastic part has moved so far, against its strain, that single "
                'precision blurs its stress by over 1 %. Use precision="double".'
            )

    def _drifted(self, engine: Engine) -> bool:
        """Rounding each displacement strains the elements as the highest mode would."""
        linear = any(isinstance(g.section, LinearSection) for g in engine.placement.model.groups)
        rounding = (np.finfo(np.float32).eps / 4) ** 2 * self.peaks["displacement"]
        noise = rounding * engine.progress.courant.top / 4
        return linear and noise > 1e-4 * self.peaks["internal"] > 0

    def _rounded_away(self) -> str | None:
        """From mass-weighted sums of squares, each at its largest."""
        peaks, floor = self.peaks, (LEAST_INCREMENT * np.finfo(np.float32).eps) ** 2
        if peaks["displacement step"] < floor * peaks["displacement"]:
            return "displacement"
        # Steady flight changes no velocity, and strains nothing.
        strained = peaks["internal"] > 1e-9 * peaks["kinetic"] or peaks["external"] > 0
        if strained and 0 < peaks["velocity step"] < floor * 2 * peaks["kinetic"]:
            return "velocity"
        return None
