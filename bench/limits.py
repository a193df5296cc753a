"""What one core can do, and the least that a step must ask of it.

Run as a script, it prints this core's rates as JSON. Both come from loops of the native back end.
"""

import argparse
import json
import time

import jax
import numpy as np
from jax import lax
from jax.extend.core import Literal

from xdyna.kernels import item
from xdyna.kernels.blocked import outlined, with_alike_shared
from xdyna.kernels.item import Items, Operands, Outcome
from xdyna.kernels.lowering import needed
from xdyna.kernels.native import Native
from xdyna.solver import forces
from xdyna.solver.hardware import PRECISIONS

CHAINS, LINKS = 12, 64  # of multiply-adds: enough at once to hide their latency
ARITHMETIC = {"add", "sub", "mul", "div", "sqrt", "max", "min"}


def _multiply_add(nodes, data, state, shared):
    def link(values, _):
        return [value * shared + shared for value in values], None

    return Outcome(lax.scan(link, state, length=LINKS)[0])


def _increment(nodes, data, state, shared):
    return Outcome([value + shared for value in state])


def _seconds_a_sweep(function, arrays, count, real, seconds):
    """The best of several tries."""
    backend, items = Native(real), Items(np.array([count], np.int32))

    def sweep(_, state):
        return backend.apply(function, items, Operands(None, None, state, 0.5), {}).state

    sweeps = jax.jit(lambda state, times: lax.fori_loop(0, times, sweep, state), donate_argnums=0)
    state, times, best = [jax.numpy.ones(count, real) for _ in range(arrays)], 1, np.inf
    state = jax.block_until_ready(sweeps(state, times))  # compiles
    end = time.perf_counter() + seconds
    while time.perf_counter() < end or np.isinf(best):
        started = time.perf_counter()
        state = jax.block_until_ready(sweeps(state, times))
        if (spent := time.perf_counter() - started) < 0.02:
            times *= 2
        else:
            best = min(best, spent / times)
    return best


def rates(real, footprint, seconds):
    """Operations, and bytes read plus bytes written of that many in all, in a nanosecond."""
    count = 4096 + 16  # which keeps the arrays out of each other's sets of the cache
    operations = 2 * CHAINS * LINKS * count
    arithmetic = _seconds_a_sweep(_multiply_add, CHAINS, count, real, seconds)
    count = footprint // (4 * real.itemsize * 16) * 16
    traffic = _seconds_a_sweep(_increment, 4, count, real, seconds)
    return {
        "arithmetic": 1e-9 * operations / arithmetic,
        "bandwidth": 1e-9 * 8 * count * real.itemsize / traffic,
    }


def _operations(jaxpr, known, counted):
    """Each distinct one that depends on the item, outside branches and loops. A value is known by
    a tuple, which starts with -1 if it is the same for all items."""

    def number(atom):
        return (-1, float(atom.val)) if isinstance(atom, Literal) else known[atom]

    for equation in needed(jaxpr)[0]:
        name, inputs = equation.primitive.name, tuple(map(number, equation.invars))
        if name == "jit":
            inner = equation.params["jaxpr"].jaxpr
            outputs = _operations(inner, dict(zip(inner.invars, inputs, strict=True)), counted)
        else:
            key = (name, str(equation.params), inputs)
            sign = max([-1, *(own[0] for own in inputs)])
            first = counted.setdefault(key, (len(counted), sign > 0 and name in ARITHMETIC))[0]
            outputs = [(sign, first, k) for k in range(len(equation.outvars))]
        known.update(zip(equation.outvars, outputs, strict=True))
    return list(map(number, jaxpr.outvars))


def demands(engine):
    """Of a step of a model with one group of solids: for each element, the arithmetic in its
    function, and the bytes that must be read or written; and the bytes that there are."""
    found, elements = {}, len(engine.placement.model.body.volumes)
    with jax.enable_x64():  # from the shapes alone, as a finished run has given up its arrays
        arguments = (engine.problem, engine._fields, engine.progress.clock)
        jax.eval_shape(lambda *own: found.update(_demands(*own, elements)), *arguments)
    return found


def _demands(problem, fields, clock, elements):
    physics = problem.physics
    nodes, force = forces._nodal(physics, fields.kinetics)
    call = forces._elements(problem, fields, 0, nodes, force, clock, 1.0)
    function, operands = with_alike_shared(call.function, call.operands)
    operands = operands._replace(data=outlined(operands.data), state=outlined(operands.state))
    jaxpr = item.trace(
        item.Signature.of(function, call.items.arity, operands, physics.backend.real)
    )[0].jaxpr
    own, counted = len(jaxpr.invars) - len(jax.tree.leaves(operands.shared)), {}
    _operations(
        jaxpr, {v: (1 if k < own else -1, "given", k) for k, v in enumerate(jaxpr.invars)}, counted
    )
    read, changed = (
        sum(a.size * a.dtype.itemsize for a in jax.tree.leaves(tree))
        for tree in (
            (call.items, call.operands.data, fields.inertia),
            (fields.kinetics, fields.solids),
        )
    )
    return {
        "operations": sum(counts for _, counts in counted.values()),
        "traffic": (read + 2 * changed) / elements,
        "footprint": read + changed,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--precision", choices=PRECISIONS, default="single")
    parser.add_argument("--footprint", type=int, default=1 << 30, help="in bytes")
    parser.add_argument("--seconds", type=float, default=1.5, help="for each rate")
    given = parser.parse_args()
    with jax.enable_x64():
        print(json.dumps(rates(PRECISIONS[given.precision], given.footprint, given.seconds)))
