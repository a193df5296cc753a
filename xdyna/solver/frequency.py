"""The highest natural frequency of the assembled mesh, by Lanczos iteration.

Its estimate comes from below. From a random start, the chance that k iterations leave ω² low by
more than ε is at most 1.648 √n exp(−(2k − 1)√ε) (Kuczyński and Woźniakowski 1992). For the 15 %
that the safety factor allows, that is below 1e-5 with a billion freedoms.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from xdyna import machine
from xdyna.elements.family import family
from xdyna.kernels.item import ItemFunction, Nodal, Operands, Outcome
from xdyna.solver.forces import assembled, followed
from xdyna.solver.freedoms import Inertia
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
from xdyna.tensor import Scalar

ITERATIONS = 30


def _product(
    problem: Problem, fields: Fields, trial: jax.Array, start: jax.Array, measured: Any
) -> tuple[jax.Array, Any, Any]:
    """start − K·trial, each element's own frequencies, and the largest of those."""
    subdomain, physics = problem
    nodes = followed(problem, fields, {"trial": Nodal(trial, physics.dimension)})
    nodes["displacement"] = Nodal(fields.kinetics.displacement, physics.dimension)
    force, outcomes = Nodal(start, physics.dimension), []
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
    return assembled(problem, fields, force), tuple(each.state for each in outcomes), bound


class _Vectors(NamedTuple):
    """Two are enough, as the term of the basis vector before comes as a force."""

    basis: Scalar
    force: Scalar  # β·M times the basis vector before, less K times this one; then the residual


def _project(_: None, inertia: Inertia, now: _Vectors, scale: Scalar) -> Outcome:
    product = now.force * scale * inertia.inverse_mass
    return Outcome(now._replace(force=product), sums={"alpha": inertia.mass * product * now.basis})


def _orthogonalise(_: None, inertia: Inertia, now: _Vectors, alpha: Scalar) -> Outcome:
    residual = now.force - alpha * now.basis
    return Outcome(
        now._replace(force=residual), sums={"square": inertia.mass * residual * residual}
    )


def _normalise(_: None, inertia: Inertia, now: _Vectors, shared: tuple[Scalar, Scalar]) -> Outcome:
    beta, bound = shared
    factor = jnp.where(beta > 100 * jnp.finfo(beta.dtype).eps, 1 / beta, 0)
    return Outcome(_Vectors(now.force * factor, now.basis * inertia.mass * (beta * bound)))


def _lanczos(problem: Problem, fields: Fields, measured: Any, noise: jax.Array) -> Any:
    def iterate(problem: Problem, fields: Fields, measured: Any, noise: jax.Array) -> Any:
        subdomain, physics = problem
        inertia = fields.inertia._replace(amplitude=None, driver=None)

        def swept(function: ItemFunction, now: _Vectors, shared: Any) -> tuple[Any, ...]:
            operands = Operands(None, inertia, now, shared)
            outcome = physics.backend.apply(function, subdomain.freedoms, operands, {})
            sums = [from_every_subdomain(physics, own).sum() for own in outcome.sums.values()]
            return outcome.state, *sums

        def following(now: _Vectors, alpha: Scalar, bound: Scalar) -> tuple[_Vectors, Scalar]:
            now, square = swept(_orthogonalise, now, alpha)
            return swept(_normalise, now, (jnp.sqrt(square), bound))[0], jnp.sqrt(square)

        def turn(carry: Any, _: None) -> Any:
            now, measured = carry
            force, measured, bound = _product(problem, fields, now.basis, now.force, measured)
            # Scaled by the bound, so that squares stay within single precision.
            now, alpha = swept(_project, now._replace(force=force), -1 / bound)
            now, beta = following(now, alpha, bound)
            return (now, measured), (alpha, beta, bound)

        start = _Vectors(jnp.zeros_like(noise), noise * jnp.sqrt(inertia.inverse_mass))
        start = following(start, 0.0, 0.0)[0]
        ((_, spare), measured), tridiagonal = lax.scan(turn, (start, measured), length=ITERATIONS)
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
    matrix = np.diag(alphas) + np.diag(betas[:-1], -1)
    share = np.linalg.eigvalsh(matrix)[-1] if np.isfinite(matrix).all() else np.nan
    # Where supports leave little or nothing free, the elements' own waves must still be followed.
    return float(np.maximum(share, 0.02) * bounds[0]), fields._replace(measured=measured)
