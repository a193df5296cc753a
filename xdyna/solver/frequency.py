"""The highest natural frequency of the assembled mesh, by Lanczos iteration.

Its estimate comes from below. From a random start, the chance that k iterations leave ω² low by
more than ε is at most 1.648 √n exp(−(2k − 1)√ε) (Kuczyński and Woźniakowski 1992). For the 15 %
that the safety factor allows, that is below 1e-5 with a billion freedoms.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from xdyna import machine
from xdyna.elements.family import family
from xdyna.kernels.item import Nodal, Operands
from xdyna.solver.forces import assembled, followed
from xdyna.solver.problem import (
    CUT,
    PROBLEM,
    WHOLE,
    Fields,
    Problem,
    from_every_subdomain,
    on_every_subdomain,
)
from xdyna.solver.programs import Program

ITERATIONS = 30


def _product(
    problem: Problem, fields: Fields, trial: jax.Array, measured: Any
) -> tuple[jax.Array, Any, Any]:
    """M⁻¹K times `trial`, each element's own frequencies, and the largest of those."""
    subdomain, physics = problem
    nodes = followed(problem, fields, {"trial": Nodal(trial, physics.dimension)})
    nodes["displacement"] = Nodal(fields.kinetics.displacement, physics.dimension)
    force, outcomes = Nodal(jnp.zeros_like(trial), physics.dimension), []
    for kernel, solid, own, section in zip(
        subdomain.solids, fields.solids, measured, physics.sections, strict=True
    ):
        operands = Operands(nodes, (kernel.data, solid), own, section)
        outcomes.append(
            physics.backend.apply(
                family(section).stiffness_product, kernel.items, operands, {"force": force}
            )
        )
        force = outcomes[-1].add["force"]
    bound = from_every_subdomain(
        physics, jnp.stack([each.maxima["bound"] for each in outcomes])
    ).max()
    # Scaled by the bound, so that squares stay within single precision.
    scale = (-1 / bound).astype(trial.dtype)
    product = assembled(problem, fields, force) * scale * fields.inertia.inverse_mass
    return product, tuple(each.state for each in outcomes), bound


def _lanczos(problem: Problem, fields: Fields, measured: Any, noise: jax.Array) -> Any:
    def iterate(problem: Problem, fields: Fields, measured: Any, noise: jax.Array) -> Any:
        inertia, real = fields.inertia, noise.dtype

        def inner(a: jax.Array, b: jax.Array) -> jax.Array:
            return from_every_subdomain(problem.physics, jnp.sum(inertia.mass * a * b)).sum()

        def turn(carry: Any, _: None) -> Any:
            residual, previous, measured = carry
            beta = jnp.sqrt(inner(residual, residual))
            basis = residual * jnp.where(beta > 100 * jnp.finfo(real).eps, 1 / beta, 0)
            product, measured, bound = _product(problem, fields, basis, measured)
            alpha = inner(product, basis)
            return (product - alpha * basis - beta * previous, basis, measured), (
                alpha,
                beta,
                bound,
            )

        start = (noise * jnp.sqrt(inertia.inverse_mass), jnp.zeros_like(noise), measured)
        (spare, _, measured), tridiagonal = lax.scan(turn, start, length=ITERATIONS)
        return measured, spare, tridiagonal

    takes, gives = (PROBLEM, CUT, CUT, CUT), (CUT, CUT, WHOLE)
    return on_every_subdomain(iterate, problem.physics, takes, gives)(
        problem, fields, measured, noise
    )


lanczos = Program(_lanczos, ("measured", "noise"))


def measure(problem: Problem, fields: Fields, noise: jax.Array) -> tuple[float, Fields]:
    """The highest ω², and the fields with each element's own frequencies brought up to date."""
    problem = problem._replace(subdomain=problem.subdomain._replace(contact=None))  # which may grow
    arguments = (problem, fields._replace(measured=(), touch=None), fields.measured, noise)
    compiled = lanczos.compiled(*arguments)
    machine.return_freed_memory(noise.nbytes)  # the compiler's, before the iteration takes its own
    measured, _, tridiagonal = compiled(*arguments)
    alphas, betas, bounds = (np.asarray(a, float) for a in tridiagonal)
    matrix = np.diag(alphas) + np.diag(betas[1:], -1)
    share = np.linalg.eigvalsh(matrix)[-1] if np.isfinite(matrix).all() else np.nan
    # Where supports leave little or nothing free, the elements' own waves must still be followed.
    return float(np.maximum(share, 0.02) * bounds[0]), fields._replace(measured=measured)
