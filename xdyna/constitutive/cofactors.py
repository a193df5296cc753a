"""Cramer's rule for the small matrices of a user's function.

JAX inverts a matrix, and from 0.12 differentiates a determinant, by an LU decomposition: a call to
a library for each element, which no kernel can hold.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import jaxpr_as_fun

from xdyna.tensor import Vec, cofactors


def _cofactors(a: jax.Array) -> jax.Array:
    return jnp.array([row.parts for row in cofactors(list(map(Vec, a)))])


def _determinant(a: jax.Array) -> jax.Array:
    return (a[0] * _cofactors(a)[0]).sum()


def _inverse(a: jax.Array) -> jax.Array:
    return _cofactors(a).T / _determinant(a)


_FORMULAS = {"det": _determinant, "inv": _inverse}


def by_cofactors(function: Callable[[jax.Array], Any], matrix: jax.Array) -> jax.Array:
    """`function(matrix)`, with formulas in place of jnp.linalg's det and inv of order 2 and 3."""
    # JAX keeps a trace by the function's identity, though the variables that it reads may change.
    program = jax.make_jaxpr(lambda a: function(a))(matrix)
    (result,) = jaxpr_as_fun(_rewritten(program))(matrix)
    return result


def _rewritten(program: Any) -> Any:
    equations = [
        equation.replace(params=equation.params | {"jaxpr": _body(equation.params)})
        if equation.primitive.name == "jit"
        else equation
        for equation in program.jaxpr.eqns
    ]
    return program.replace(jaxpr=program.jaxpr.replace(eqns=equations))


def _body(call: dict[str, Any]) -> Any:
    name, body = call["name"], call["jaxpr"]
    if name in _FORMULAS and [a.shape for a in body.in_avals] in ([(2, 2)], [(3, 3)]):
        matrix = jax.ShapeDtypeStruct(body.in_avals[0].shape, body.in_avals[0].dtype)
        (library,) = jax.make_jaxpr(getattr(jnp.linalg, name))(matrix).eqns
        if str(library.params["jaxpr"]) == str(body):  # not the user's own of the same name
            return jax.make_jaxpr(_FORMULAS[name])(matrix)
    return _rewritten(body)
