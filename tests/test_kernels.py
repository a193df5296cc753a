"""The back ends, on functions that are not physics. NumPy gives the expected values."""

import shutil
import subprocess

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax

from xdyna.kernels import ffi, rows
from xdyna.kernels.blocked import Alike
from xdyna.kernels.item import Call, Items, Nodal, Operands, Outcome, node_width
from xdyna.kernels.lowering import UnsupportedPrimitiveError
from xdyna.kernels.native import Native
from xdyna.kernels.xla import Xla

REALS = [np.dtype("float32"), np.dtype("float64")]


def evaluate(backend, function, *columns):
    """function(*one value of each column), for every row."""

    def item(nodes, data, state, shared):
        return Outcome(state=function(*data))

    columns = [np.asarray(column, backend.real) for column in columns]
    items = Items(np.array([len(columns[0])], np.int32))
    with jax.enable_x64():
        operands = Operands(data=backend.pack(columns), state=np.zeros_like(columns[0]))
        return np.asarray(jax.jit(lambda o: backend.apply(item, items, o, {}).state)(operands))


def spring(nodes, data, state, shared):
    x = nodes["x"]
    pulls = tuple((x[k - 1] - x[k]) * (data * shared) for k in range(len(x)))
    return Outcome(state + data, {"f": pulls}, {"weight": data}, {"first": x[0][0]})


@pytest.mark.parametrize("kind", [Native, Xla])
@pytest.mark.parametrize("real", REALS)
@pytest.mark.parametrize(("components", "count"), [(1, 37), (2, 48), (3, 37), (3, 3), (6, 37)])
def test_gather_accumulate_and_reduce(kind, real, components, count):
    backend, random, nodes, width = kind(real), np.random.default_rng(0), 32, node_width(components)
    table = np.full((48, 3), nodes - 1, np.int32)
    table[:count] = random.integers(0, nodes - 1, (count, 3))  # lanes share nodes
    x, before = random.normal(size=(2, nodes, width)).astype(real)
    x[-1], weight = 99, random.random(48).astype(real)
    items = Items(np.array([count], np.int32), backend.link([table], [count], nodes)[0], 3)
    operands = Operands(
        {"x": Nodal(x.ravel(), components)}, backend.pack(weight), backend.pack(np.ones(48)), 2.0
    )
    with jax.enable_x64():
        apply = jax.jit(lambda *arguments: backend.apply(spring, *arguments))
        outcome = jax.device_get(apply(items, operands, {"f": Nodal(before.ravel(), components)}))

    used, expected = table[:count], before.astype(float)
    pulls = (x[np.roll(used, 1, axis=1)] - x[used]) * 2 * weight[:count, None, None]
    np.add.at(expected[:, :components], used, pulls[..., :components])
    after = outcome.add["f"].values.reshape(nodes, width)
    np.testing.assert_allclose(after[:-1], expected[:-1], atol=100 * np.finfo(real).eps)
    np.testing.assert_allclose(backend.unpack(outcome.state)[:count], 1 + weight[:count])
    assert outcome.sums["weight"] == pytest.approx(weight[:count].sum(dtype=float), rel=1e-14)
    assert outcome.maxima["first"] == x[used[:, 0], 0].max()


def in_rows(length, arity, count=160):
    """Rows of that length with a gap between them, as a grid has, and a few items out of line."""
    firsts = np.arange(count) + 3 * (np.arange(count) // length)
    table = firsts[:, None] + [1, 0, 70, 71, 140, 200, 141, 201][:arity]
    table[[40, 41]] = table[[41, 40]]
    return table.astype(np.int32)


def double_and_clear(nodes, data, state, shared):
    return Outcome((2 * state[0], 0.0), sums={"before": state[1]})


@pytest.mark.parametrize("real", REALS)
@pytest.mark.parametrize(("arity", "components"), [(1, 3), (3, 2), (4, 2), (8, 3)])
def test_rows_and_a_sweep_ahead_of_them(real, arity, components, monkeypatch):
    """Row lengths put the break at every lane. With a length of 3, no rows are worth having."""
    monkeypatch.setattr(rows, "LEAST_PLANNED", 0)
    backend, width, nodes, count = Native(real), node_width(components), 1024, 155
    x, before = np.random.default_rng(0).normal(size=(2, nodes, width)).astype(real)

    @jax.jit
    def both(items, x, f):
        sweep = Call(
            double_and_clear, Items(np.array([x.size], np.int32)), Operands(state=(x, f)), {}
        )
        operands = Operands(
            {"x": Nodal(x, components)}, Alike.of(np.ones(1), real), jnp.ones(160, real), 2.0
        )
        return backend.apply_both(sweep, Call(pull, items, operands, {"f": Nodal(f, components)}))

    for length in (3, 17, 19, 41, 200):
        table = in_rows(length, arity)
        table[count:] = nodes - 1
        (links,) = backend.link([table], [count], nodes)
        assert bool(links.sides) == (length > 3)
        with jax.enable_x64():
            swept, pulled = both(
                Items(np.array([count], np.int32), links, arity), x.ravel(), before.ravel()
            )
        used, expected = table[:count], np.zeros((nodes, width))
        pulls = 4 * x[np.roll(used, 1, axis=1)] * np.arange(1, arity + 1)[:, None]
        np.add.at(expected[:, :components], used, pulls[..., :components])
        after = pulled.add["f"].values.reshape(nodes, width)
        np.testing.assert_allclose(after[:-1], expected[:-1], atol=1000 * np.finfo(real).eps)
        np.testing.assert_array_equal(swept.state[0], 2 * x.ravel())
        rounding = float(8 * np.finfo(real).eps * abs(before).sum())  # of 16 terms at a time
        assert float(swept.sums["before"]) == pytest.approx(before.sum(dtype=float), abs=rounding)


def test_the_error_of_a_sum_does_not_grow_with_the_mesh(monkeypatch):
    """A running sum of these in single precision is off by 1e-4 or more."""
    monkeypatch.setattr(rows, "LEAST_PLANNED", 0)
    backend, tenths = Native(real := np.dtype(np.float32)), np.full(1 << 20, 0.1, np.float32)
    (links,) = backend.link([in_rows(200, 4)], [155], len(tenths) // 2)
    items = Items(np.array([len(tenths)], np.int32))

    @jax.jit
    def summed(x, f):
        operands = Operands(
            {"x": Nodal(x, 2)}, Alike.of(np.ones(1), real), jnp.ones(160, real), 2.0
        )
        pulls = Call(pull, Items(np.array([155], np.int32), links, 4), operands, {"f": Nodal(f, 2)})
        sweep = Call(double_and_clear, items, Operands(state=(x, f)), {})
        return backend.apply_both(sweep, pulls)[0].sums["before"]

    with jax.enable_x64():
        assert float(summed(tenths, tenths)) == pytest.approx(tenths.sum(dtype=float), rel=1e-6)


def pull(nodes, data, state, shared):
    x = nodes["x"]
    return Outcome(state, {"f": tuple(x[k - 1] * (data * shared * (k + 1)) for k in range(len(x)))})


@given(st.integers(1, 40), st.integers(1, 9), st.sampled_from([4, 8, 16]))
def test_a_plan_gives_back_the_connectivity(length, arity, lanes):
    table = in_rows(length, min(arity, 8), 4096)
    (links,) = rows.linked([table], [4096], table.max() + 2, lanes, False)
    for k, (reach, *rest) in enumerate(links.plan):
        block = table[k * lanes : (k + 1) * lanes].T
        assert reach > table[: (k + 1) * lanes].max()
        if not links.sides or rest[0] < 0:
            np.testing.assert_array_equal(links.table[~rest[0] if rest else k], block)
            continue
        lane, firsts = np.arange(lanes), np.reshape(rest[1:], (2, -1))
        for side, (first, second) in zip(links.sides, firsts.T, strict=True):
            nodes = lane + np.where(lane < rest[0], first, second)
            assert (block[list(side)] == nodes + np.arange(len(side))[:, None]).all()


def test_a_device_without_items_leaves_the_others_their_rows():
    table = in_rows(50, 4, 4096)
    links = rows.linked([np.full_like(table, 9999), table], [0, 4096], 10_000, 16, False)
    assert [(len(each.sides), len(each.table)) for each in links] == [(2, 2)] * 2


SPREAD = np.linspace(-1, 1, 4096)
WIDE = np.geomspace(1e-30, 1e30, 4096)
FUNCTIONS = {
    "exp": 80 * SPREAD,
    "exp2": 3 * SPREAD,
    "expm1": 3 * SPREAD**7,
    "log": np.concatenate([WIDE, 1 + SPREAD / 2]),
    "log1p": np.concatenate([WIDE, SPREAD * 0.99]),
    "sin": 1000 * SPREAD,
    "cos": 1000 * SPREAD,
    "tan": 1.5 * SPREAD,
    "arccos": SPREAD,
    "arcsin": SPREAD,
    "arctan": 50 * SPREAD**3,
    "tanh": 30 * SPREAD**5,
    "cbrt": 100 * SPREAD,
    "sign": SPREAD,
}


@pytest.mark.parametrize("real", REALS)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_elementary_functions_are_right_to_rounding(real, name):
    x, eps = FUNCTIONS[name].astype(real), np.finfo(real).eps
    expected = getattr(np, name)(x.astype(np.longdouble)).astype(float)
    floor = eps if name in ("sin", "cos") else 0
    value = evaluate(Native(real), getattr(jnp, name), x)
    np.testing.assert_allclose(value, expected, rtol=6 * eps, atol=floor)


@pytest.mark.parametrize("real", REALS)
def test_special_values(real):
    x = np.array([0, -1, np.inf, -np.inf, np.nan, 1, 1e4, -1e4] * 2)
    with np.errstate(all="ignore"):
        for name in ("exp", "log", "arccos"):
            expected = getattr(np, name)(x)
            np.testing.assert_allclose(
                evaluate(Native(real), getattr(jnp, name), x), expected, 1e-6
            )
        base, exponent = (a.ravel() for a in np.meshgrid([0, -2, 1, 7.5], [0, 3, -2, 1.35]))
        value = evaluate(Native(real), jnp.power, base, exponent)
        np.testing.assert_allclose(value, base**exponent, rtol=20 * np.finfo(real).eps)


KNOTS = np.array([-0.5, 0.0, 0.2, 0.9], np.float32)
PROGRAMS = {
    "cond": lambda x: lax.cond(x > 0.3, lambda: jnp.sqrt(x), lambda: -x),
    "switch": lambda x: lax.switch((2 * x + 1).astype(int), [jnp.sin, jnp.abs, jnp.square], x),
    "while": lambda x: lax.while_loop(lambda y: y < 9, lambda y: 1.7 * y + 0.1, abs(x)),
    "fori": lambda x: lax.fori_loop(0, 5, lambda k, y: 0.5 * y + k * x, x),
    "scan": lambda x: lax.scan(lambda c, k: (c * x + k, c), x, x * KNOTS, reverse=True)[1] @ KNOTS,
    "look-up": lambda x: jnp.asarray(KNOTS, x.dtype)[(2 * x + 2).astype(int)],
    "interp": lambda x: jnp.interp(x, KNOTS, KNOTS**2),
    "matrices": lambda x: jnp.trace(jnp.outer(x * KNOTS, KNOTS).T @ (x + jnp.eye(4))[::-1]),
    "odd padding": lambda x: jax.lax.pad(x * KNOTS, x, [(-1, 2, 1)]) @ jnp.arange(2.0 * len(KNOTS)),
    "arrays": lambda x: jnp.pad(jnp.concatenate([x * KNOTS, x[None] ** -2]), 1).reshape(7, 1).max(),
    "derivative": jax.grad(lambda x: jnp.tanh(x) * jnp.clip(x, -0.5, 0.5) ** 3),
}


@pytest.mark.parametrize("real", REALS)
@pytest.mark.parametrize("name", PROGRAMS)
def test_control_flow_tables_and_small_arrays(real, name):
    x = np.random.default_rng(1).uniform(-1, 1, 64)
    native, xla = (evaluate(kind(real), PROGRAMS[name], x) for kind in (Native, Xla))
    np.testing.assert_allclose(native, xla, rtol=1e3 * np.finfo(real).eps, atol=1e-7)


def test_a_missing_primitive_is_named():
    with pytest.raises(UnsupportedPrimitiveError, match="lgamma"):
        evaluate(Native(REALS[0]), lax.lgamma, np.ones(16))


def test_denormals_are_flushed():
    assert not evaluate(Native(REALS[0]), lambda x: x * x, np.full(16, 1e-20)).any()


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a C++ compiler to read the header")
def test_ffi_offsets_match_the_header_of_jaxlib(tmp_path):
    lines = ['#include "xla/ffi/api/c_api.h"']
    for name, offset in ffi.OFFSETS.items():
        struct, member = name.split(".", 1)
        lines.append(f'static_assert(offsetof({struct}, {member}) == {offset}, "{name}");')
    lines.append(f'static_assert(XLA_FFI_Extension_Metadata == {ffi.METADATA_EXTENSION}, "type");')
    lines.append(f'static_assert(XLA_FFI_API_MAJOR == {ffi.API_VERSION[0]}, "version");')
    source = tmp_path / "offsets.cc"
    source.write_text("\n".join(lines))
    command = ["c++", "-fsyntax-only", "-fpermissive", "-I", jax.ffi.include_dir(), source]
    check = subprocess.run(command, capture_output=True, text=True)
    assert check.returncode == 0, check.stderr
