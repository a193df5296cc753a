"""Small-strain elastic elements, whose forces follow from the displacement alone.

They keep no stress, so a step moves a fraction of the memory, and they report the energy that they
hold in place of the work done on them.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from xdyna.constitutive.plane_stress import without_zz_stress
from xdyna.elements import solid, spectral
from xdyna.elements.section import Section, Stiffness
from xdyna.kernels.item import Outcome
from xdyna.pytree import pytree
from xdyna.tensor import Scalar, Sym, Vec, dot, total


class LinearState(NamedTuple):
    drag: tuple[Vec, ...] | None  # the forces of stiffness damping
    wear: None = None


@pytree
class LinearSection(Section):
    @property
    def is_spectral(self) -> bool:
        return isinstance(self.shape, spectral.Spectral)

    def start(self) -> Any:
        nothing = (Vec([0.0] * self.shape.dimension),) * self.shape.type.nodes
        return LinearState(None if self.damping is None else nothing)

    def unmeasured(self) -> Stiffness:
        return Stiffness(1.0, None)

    def unstressed(self) -> Sym:
        """What `recover_stress` gives for one element."""
        return Sym([np.zeros(16) if self.is_spectral else 0.0] * 2 * self.shape.dimension)


class _Response(NamedTuple):
    forces: tuple[Vec, ...]
    energies: dict[str, Scalar]
    stress: Sym
    bound: Scalar  # on the element's own squared frequency


def _respond(section: LinearSection, geometry: Any, field: Sequence[Vec]) -> _Response:
    if section.is_spectral:
        return _respond_spectrally(section, geometry, field)
    plain = Section(**{f.name: getattr(section, f.name) for f in dataclasses.fields(Section)})
    return _Response(*solid.elastic_response(plain, geometry, field))


def _respond_spectrally(
    section: LinearSection, geometry: spectral.SpectralGeometry, field: Sequence[Vec]
) -> _Response:
    law, strain = section.law, spectral.strain(geometry, field)
    elasticity, moduli = law.elasticity_at(law.start()), law.moduli(law.start())
    if section.plane_stress:
        strain = without_zz_stress(elasticity, strain)
    stress = elasticity.stress(strain)
    geometry = geometry._replace(volume=geometry.volume * section.thickness)
    energy = 0.5 * (stress.contract(strain) * geometry.volume).sum()
    modulus = jnp.maximum(section.wave_modulus(moduli), 2 * moduli.shear)
    density = law.density * (1.0 if geometry.ballast is None else geometry.ballast)
    return _Response(
        spectral.forces(geometry, stress),
        {"internal": energy},
        Sym(map(spectral.in_pieces, stress)),
        spectral.bound(geometry) * modulus / density,
    )


def step_linear(nodes: Any, data: tuple[Any, None], state: LinearState, shared: Any) -> Outcome:
    (geometry, _), (section, pace, top) = data, shared
    forces, energies, *_ = _respond(section, geometry, nodes["displacement"])
    sums = {f"{name} held": energy for name, energy in energies.items()}
    if state.drag is None:
        return Outcome(state, {"force": forces}, sums)
    rates = _respond(section, geometry, nodes["velocity"]).forces
    drag = tuple(force * section.damping for force in rates)
    corners = zip(state.drag, drag, nodes["velocity"], strict=True)
    sums["damping"] = -0.5 * pace.dt * total(dot(old + new, v) for old, new, v in corners)
    forces = tuple(a + b for a, b in zip(forces, drag, strict=True))
    return Outcome(LinearState(drag), {"force": forces}, sums, {"damping": section.damping * top})


def linear_stiffness_product(
    nodes: Any, data: tuple[Any, LinearState], _: Stiffness, section: LinearSection
) -> Outcome:
    forces, *_rest, bound = _respond(section, data[0], nodes["trial"])
    return Outcome(Stiffness(bound, None), {"force": forces}, maxima={"bound": bound})


def recover_stress(nodes: Any, geometry: Any, _: Sym, section: LinearSection) -> Outcome:
    return Outcome(_respond(section, geometry, nodes["displacement"]).stress)
