"""Nodes embedded in solid elements, or tied to their faces, with perfect bond.

A tied node moves with the point of its host, x = Σ N x_a, and hands its force and mass to the
host's nodes by the same weights, so momentum and energy are conserved. While tied it has no mass of
its own, which is how these functions know. When the host erodes, it takes its mass back.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy

from xdyna.kernels.item import Outcome
from xdyna.tensor import Scalar, Vec, combine


class Ties(NamedTuple):
    nodes: np.ndarray  # [tie, the tied node and then its host's nodes]
    cells: np.ndarray  # the hosts
    weights: np.ndarray  # [tie, host node]

    @property
    def mass_shares(self) -> np.ndarray:
        """The weights, except that no corner of a tet10 is given a negative mass."""
        positive = np.maximum(self.weights, 0)
        return positive / positive.sum(axis=1, keepdims=True)

    def through(self, nodes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same points, [point, node], with each tied node replaced by its hosts."""
        tied, size = self.nodes[:, 0], max(self.nodes.max(), nodes.max()) + 1
        if not np.isin(nodes, tied).any():
            return nodes, weights

        def matrix(rows: Any, columns: Any, values: Any, height: int) -> Any:
            places = (np.broadcast_to(rows[:, None], columns.shape).ravel(), columns.ravel())
            return scipy.sparse.csr_array((values.ravel(), places), (height, size))

        untied = scipy.sparse.diags_array(1.0 * ~np.isin(np.arange(size), tied))
        hosts = untied + matrix(tied, self.nodes[:, 1:], self.weights, size)
        found = (
            matrix(np.arange(len(nodes)), nodes, weights * (abs(weights) > 1e-12), len(nodes))
            @ hosts
        )
        found.eliminate_zeros()
        counts = np.diff(found.indptr)[:, None]
        places = found.indptr[:-1, None] + np.minimum(np.arange(counts.max()), counts - 1)
        return found.indices[places], found.data[places] * (np.arange(counts.max()) < counts)


def _tied(nodes: Any) -> Scalar:
    return jnp.where(nodes["inverse_mass"][0][0] > 0, 0.0, 1.0)


def follow_host(nodes: Any, weights: jax.Array, state: None, shared: None) -> Outcome:
    """Bring the tied node to its host's value, in every field given."""
    tied, add = _tied(nodes), {}
    for name in nodes.keys() - {"inverse_mass"}:
        own, first, *others = nodes[name]
        offset = combine(list(weights)[1:], [other - first for other in others])
        add[name] = ((first - own + offset) * tied, *[Vec([0.0] * len(own))] * len(weights))
    return Outcome(add=add)


def load_host(nodes: Any, weights: jax.Array, state: None, shared: None) -> Outcome:
    force = nodes["force"][0] * _tied(nodes)
    return Outcome(add={"force": (-force, *(force * weight for weight in weights))})


def lend_mass(nodes: None, data: tuple[Any, Scalar], state: None, axes: jax.Array) -> Outcome:
    (mass, shares), host_alive = data
    lent = Vec(axes) * (mass * host_alive)
    return Outcome(add={"mass": (-lent, *(lent * share for share in shares))})
