"""The stepping loop in a form that JAX can run backwards, for `Simulation`."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from xdyna.elements.section import Section
from xdyna.kernels.item import ItemFunction, Outcome
from xdyna.loads.load import Clock
from xdyna.solver import courant
from xdyna.solver.forces import moved_on
from xdyna.solver.problem import Fields, Problem
from xdyna.solver.step import beat_of, merged, observe
from xdyna.tensor import Scalar, Sym


class Given(NamedTuple):
    """The model with its own materials."""

    problem: Problem
    fields: Fields
    masses: list[Any]  # nodal, of each part
    top: Scalar  # its highest ω²
    dt: Scalar


class Run(NamedTuple):
    probes: Any
    reactions: Any
    displacement: Any
    stable: Any


@functools.partial(jax.jit, static_argnames=("parts", "steps"))
def run(given: Given, laws: list[Any], factors: Any, parts: tuple[int, ...], steps: int) -> Run:
    """`parts` gives each group's part.

    The steps go in √N stretches. A gradient keeps the state at the start of each, and takes one
    stretch again at a time (Griewank 1992).
    """
    problem, fields, top = _changed(given, laws, parts)
    problem, dt = _amplified(problem, factors), given.dt
    physics, inertia = problem.physics, fields.inertia

    def clock_at(n: jax.Array) -> Clock:
        """Steps before the start and after the end have no length."""
        behind, ahead = (dt * ((k > 0) & (k <= steps)) for k in (n, n + 1))
        return Clock(dt * jnp.clip(n, 0, steps), behind, ahead)

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def step(fields: Fields, n: jax.Array) -> tuple[Fields, Any]:
        beat = beat_of(physics, clock_at(n - 1))
        fields = fields._replace(inertia=inertia)
        fields, _, outcomes = moved_on(problem, fields, beat, clock_at(n), top)
        fields, reactions = observe(problem, fields, clock_at(n))
        maxima = lax.stop_gradient(merged([each.maxima for each in outcomes], jnp.maximum))
        limit = courant.limit(top + maxima.get("stiffening", 0.0), maxima.get("damping", 0.0))
        stable = (dt <= courant.FIXED_SAFETY * limit) & (maxima.get("inverted", 0.0) <= 0)
        return fields._replace(inertia=None), (fields.probes[0], reactions, stable)

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def stretch(fields: Fields, numbers: jax.Array) -> tuple[Fields, Any]:
        return lax.scan(step, fields, numbers)

    length = math.isqrt(steps) + 1
    numbers = np.arange((steps // length + 1) * length, dtype=np.int32).reshape(-1, length)
    fields, samples = lax.scan(stretch, fields._replace(inertia=None), numbers)
    probes, reactions, stable = jax.tree.map(lambda a: lax.collapse(a, 0, 2)[: steps + 1], samples)
    return Run(probes, reactions, fields.kinetics.displacement, stable.all())


def _changed(given: Given, laws: list[Any], parts: tuple[int, ...]) -> tuple[Problem, Fields, Any]:
    """With the new materials, and a bound on the highest ω² that they give."""
    problem, fields = given.problem, given.fields
    before = dict(zip(parts, (section.law for section in problem.physics.sections), strict=True))
    heavier = [law.density / before[k].density for k, law in enumerate(laws)]
    added = sum((ratio - 1) * own for ratio, own in zip(heavier, given.masses, strict=True))
    mass, free = fields.inertia.mass + added, fields.inertia.inverse_mass > 0
    inertia = fields.inertia._replace(mass=mass, inverse_mass=free / jnp.where(free, mass, 1))
    old = problem.physics.sections
    new = tuple(dataclasses.replace(s, law=laws[k]) for s, k in zip(old, parts, strict=True))
    solids = jax.tree.map(
        lambda one, every: jnp.broadcast_to(one, every.shape).astype(every.dtype),
        tuple(section.start() for section in new),
        fields.solids,
    )
    stiffer = jnp.array(list(map(_stiffer, *lax.stop_gradient((new, old))))).max()
    top = lax.stop_gradient(given.top * stiffer / jnp.array(heavier).min())
    physics = dataclasses.replace(problem.physics, sections=new)
    return problem._replace(physics=physics), fields._replace(inertia=inertia, solids=solids), top


def _stiffer(new: Any, old: Any) -> Scalar:
    """The most by which any strain's energy has risen. Deforming elements report their own."""
    if not isinstance(new, Section):
        return new.law.young / old.law.young
    if not new.steady:
        return 1.0
    kept = np.array([0, 1, 3] if new.axes == 2 else range(2 * new.shape.dimension))

    def matrix(law: Any) -> jax.Array:
        units = Sym(np.diag([1, 1, 1, 0.5, 0.5, 0.5]))
        c = jnp.array(law.elasticity_at(law.start()).stress(units).parts)
        c = c - new.plane_stress * c[2] * (c[2] / c[2, 2])[:, None]
        return c[kept][:, kept]

    factor = jnp.linalg.inv(jnp.linalg.cholesky(matrix(old.law)))
    relative = jnp.einsum("ia,ab,jb->ij", factor, matrix(new.law), factor, precision="highest")
    return jnp.linalg.eigvalsh(relative)[-1]


class _Amplified(NamedTuple):
    source: Any
    factor: Scalar

    def at(self, clock: Clock) -> tuple[Any, Scalar]:
        return self.source.at(clock), self.factor


@functools.cache
def _times_factor(function: ItemFunction) -> ItemFunction:
    def amplified(nodes: Any, data: Any, state: Any, shared: tuple[Any, Scalar]) -> Outcome:
        outcome = function(nodes, data, state, shared[0])
        return outcome._replace(add=jax.tree.map(lambda force: force * shared[1], outcome.add))

    return amplified


def _amplified(problem: Problem, factors: jax.Array) -> Problem:
    subdomain, physics = problem
    loads = (dataclasses.replace(k, function=_times_factor(k.function)) for k in subdomain.loads)
    sources = tuple(map(_Amplified, physics.sources, factors))
    return Problem(
        subdomain._replace(loads=tuple(loads)), dataclasses.replace(physics, sources=sources)
    )
