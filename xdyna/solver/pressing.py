"""Contact on the devices.

The nodes of all listed pairs make up the zone. Each step, their owners give every device their
motion; each device presses its share of the pairs; and the owners take the summed forces back.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from xdyna.constraints.joint import Stroke
from xdyna.contact import pair as one_pair
from xdyna.kernels.item import Nodal, Operands, Outcome, node_width
from xdyna.solver.problem import Lists, Physics, Touch, from_every_subdomain
from xdyna.solver.subdomains import AXIS
from xdyna.tensor import Scalar


def press(
    physics: Physics, lists: Lists, touch: Touch, nodes: dict[str, Nodal], force: Nodal, dt: Scalar
) -> Outcome:
    """Adds contact's forces to `force`, on the owners' copies."""
    backend, d, width = physics.backend, physics.dimension, node_width(physics.dimension)
    size, pairs = len(lists.rows), lists.pairs

    def owned(field: Nodal) -> jax.Array:
        return field.values.reshape(-1, width).at[lists.rows].get(mode="fill", fill_value=0)

    def shared(*arrays: jax.Array) -> list[jax.Array]:
        """Summed over the devices, in one meeting."""
        if physics.devices.size == 1:
            return [a.ravel() for a in arrays]
        summed = from_every_subdomain(physics, jnp.concatenate(arrays, axis=None)).sum(axis=0)
        return jnp.split(summed, np.cumsum([a.size for a in arrays[:-1]]))

    def nothing(**components: int) -> dict[str, Nodal]:
        return {
            k: Nodal(jnp.zeros(size * node_width(n), backend.real), n)
            for k, n in components.items()
        }

    velocity = owned(nodes["velocity"])
    sides = len(touch.depth) // len(touch.force)
    motion = zip(
        ("displacement", "velocity"), shared(owned(nodes["displacement"]), velocity), strict=True
    )
    zone = {name: Nodal(values, d) for name, values in motion}
    zone |= {"depth": Nodal(touch.depth, sides * d), "friction": Nodal(touch.friction, sides * d)}
    operands = Operands(
        zone, (pairs.data, touch.exposed), None, Stroke(dt, physics.penalty, lists.patience[0])
    )
    claims = backend.apply(
        one_pair.claim_node, pairs.items, operands, nothing(claims=sides * (1 + d * (d + 1) // 2))
    )
    pressed = backend.apply(
        pairs.function,
        pairs.items,
        operands._replace(nodes=zone | dict(claims.add)),
        nothing(push=d + 1, sunk=sides * d, stuck=sides * d),
    )
    push, depth, friction = shared(*(pressed.add[k].values for k in ("push", "sunk", "stuck")))
    push = push.reshape(size, -1)
    pushes = push[:, :width] * (np.arange(width) < d)
    work = -0.5 * dt * jnp.sum((touch.force + pushes.ravel()) * velocity.ravel(), dtype=float)
    places = (lists.rows[:, None] * width + np.arange(width, dtype=np.int32)).ravel()
    forces = force.values.at[places].add(pushes.ravel(), mode="drop", unique_indices=True)
    watch = lists.watch
    strayed = backend.apply(
        watch.function, watch.items, Operands(nodes["displacement"], watch.data), {}
    )
    maxima = {"crowding": push[:, d].max().astype(float), "patience": lists.patience[0]}
    return Outcome(
        Touch(depth, friction, pushes.ravel(), touch.exposed),
        {"force": Nodal(forces, d)},
        {**pressed.sums, "contact": work},
        {**maxima, **pressed.maxima, **strayed.maxima},
    )


def without_eroded(physics: Physics, lists: Lists, touch: Touch, alive: jax.Array) -> Touch:
    """`alive` has this subdomain's flags of life."""
    every = from_every_subdomain(physics, alive[lists.slots]).sum(axis=0)
    return touch._replace(exposed=every.reshape(physics.devices.size, -1)[lax.axis_index(AXIS)])
