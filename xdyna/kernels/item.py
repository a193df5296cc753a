"""What a one-item function receives and returns, and what a back end offers.

A one-item function has the signature `function(nodes, data, state, shared) -> Outcome`:

    nodes   the gathered nodal fields: each becomes one `Vec` per node of the item
    data    the item's own constants
    state   the item's own history, which the function replaces
    shared  what all items have in common; its static fields select the code

All four are pytrees of scalars or small arrays. The function must be defined at module level, since
compiled kernels are cached by its identity.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from xdyna.pytree import pytree, static
from xdyna.tensor import Vec

Tree = Any
ITEM_MULTIPLE = 16  # every count of items or nodes is padded to a multiple of this


class Outcome(NamedTuple):
    """The result for one item or, from a back end, for all of them."""

    state: Tree = None
    add: Mapping[str, Any] = {}  # by nodal field: one Vec per node, to be added to that field
    sums: Mapping[str, Any] = {}  # summed over the items in double, or nearly: see totals.py
    maxima: Mapping[str, Any] = {}


ItemFunction = Callable[[Any, Any, Any, Any], Outcome]


def node_width(components: int) -> int:
    """Numbers stored per node: three components take four, so that a node is one vector load."""
    return 1 << (components - 1).bit_length()


@pytree
class Nodal:
    """A nodal field: `node_width(components)` numbers per node, in one flat array."""

    values: Any
    components: int = static()


@pytree
class Items:
    """The items of one kernel on one device.

    Items past `count` are padding. They repeat a real item's data, so that their arithmetic stays
    finite, and are joined to a spare node that nothing reads.
    """

    count: Any  # (1,) int32
    links: Tree = None  # the connectivity, in the back end's own form
    arity: int = static(default=0)  # nodes per item


class Operands(NamedTuple):
    """The arguments of a one-item function, for all items."""

    nodes: Tree = None  # Nodal leaves
    data: Tree = None  # as `Backend.pack` returns it, flat arrays of one number per item, or Alike
    state: Tree = None  # likewise
    shared: Tree = None


class Call(NamedTuple):
    """The arguments of `Backend.apply`."""

    function: ItemFunction
    items: Items
    operands: Operands
    into: Mapping[str, Nodal]


class Backend(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def real(self) -> np.dtype: ...

    def pack(self, records: Tree) -> Tree:
        """Lay out host arrays whose first axis runs over the items."""

    def pack_pieces(self, pieces: Iterable[Tree], count: int) -> Tree:
        """As `pack`, for `count` items that come some at a time, which bounds the memory."""

    def repeated(self, record: Tree, count: int, xp: Any = np) -> Tree:
        """As `pack`, for `count` copies of one record. On the host they take no memory."""

    def unpack(self, stored: Tree) -> Tree:
        """The inverse of `pack`, on the host or under jit."""

    def link(
        self,
        connectivities: list[np.ndarray],
        counts: list[int],
        nodes: int,
        changing: bool = False,
    ) -> list[Tree]:
        """Lay out each device's padded (item, corner) table, giving all the same shapes.

        If it is `changing`, those depend on the sizes alone, so that another table can replace it.
        """

    def apply(
        self, function: ItemFunction, items: Items, operands: Operands, into: Mapping[str, Nodal]
    ) -> Outcome:
        """Run `function` on every item, adding its nodal contributions to the fields `into`.

        It may read such a field too, but only at nodes to which no other item adds.
        """

    def apply_both(self, sweep: Call, call: Call) -> tuple[Outcome, Outcome]:
        """As `in_turn` does, but it may interleave them.

        The items of `sweep` are the numbers of nodal fields, which are its state.
        """

    def sequence(self, function: Callable[..., Tree], *arguments: Tree) -> Tree:
        """Call a function that chains kernels, with arithmetic on their totals in between."""


def in_turn(backend: Backend, first: Call, second: Call) -> tuple[Outcome, Outcome]:
    """Where the second has a nodal field that is in the state of the first, it gets the new one."""
    outcome = backend.apply(*first)
    pairs = zip(*map(jax.tree.leaves, (first.operands.state, outcome.state)), strict=True)
    new = {id(before): after for before, after in pairs}
    nodes, into = jax.tree.map(lambda a: new.get(id(a), a), (second.operands.nodes, second.into))
    operands = second.operands._replace(nodes=nodes)
    return outcome, backend.apply(second.function, second.items, operands, into)


@dataclasses.dataclass(frozen=True)
class Signature:
    """All that a compiled kernel depends on. Sizes and numbers are not part of it."""

    function: ItemFunction
    structure: Any  # the tree definition of one item's Operands
    shapes: tuple[tuple[int, ...], ...]
    real: np.dtype

    @staticmethod
    def of(function: ItemFunction, arity: int, operands: Operands, real: np.dtype) -> "Signature":
        """`operands` holds unpacked records: one row per item in `data` and `state`."""

        def scalars(shape: tuple[int, ...]) -> jax.ShapeDtypeStruct:
            return jax.ShapeDtypeStruct(shape, real)

        def corners(field: Nodal) -> tuple[Vec, ...]:
            return (Vec([scalars(())] * field.components),) * arity

        one_item = Operands(
            jax.tree.map(corners, operands.nodes, is_leaf=is_nodal),
            jax.tree.map(lambda a: scalars(a.shape[1:]), operands.data),
            jax.tree.map(lambda a: scalars(a.shape[1:]), operands.state),
            jax.tree.map(lambda a: scalars(np.shape(a)), operands.shared),
        )
        leaves, structure = jax.tree.flatten(one_item)
        return Signature(function, structure, tuple(leaf.shape for leaf in leaves), real)

    def arguments(self) -> Operands:
        leaves = [jax.ShapeDtypeStruct(shape, self.real) for shape in self.shapes]
        return self.structure.unflatten(leaves)


def like(tree: Tree, leaves: Iterable[Any]) -> Tree:
    """`tree` with other leaves."""
    return jax.tree.unflatten(jax.tree.structure(tree), leaves)


def is_nodal(value: object) -> bool:
    return isinstance(value, Nodal)


@functools.cache
def trace(signature: Signature, devices: Any = None) -> tuple[Any, Outcome]:
    """The closed jaxpr of the function for one item, and the shapes of its outcome.

    JAX will evaluate it only on the mesh of `devices` under which it was traced.
    """

    def in_working_precision(*arguments: Tree) -> Outcome:
        outcome = signature.function(*arguments)
        return jax.tree.map(lambda a: jax.numpy.asarray(a, signature.real), outcome)

    # Without 64-bit types, no stray NumPy constant can promote single-precision physics.
    with jax.enable_x64(signature.real == np.float64):
        return jax.make_jaxpr(in_working_precision, return_shape=True)(*signature.arguments())
