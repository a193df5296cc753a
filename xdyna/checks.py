"""Checks of the numbers and choices that users pass."""

import math
import numbers
import operator
from collections.abc import Collection
from typing import Any

import jax
import numpy as np

from xdyna.errors import XdynaError, unknown_name


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> Any:
    """`value` as a finite float within the bounds. A JAX tracer passes, so that gradients can."""
    if isinstance(value, jax.core.Tracer):
        return value
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise XdynaError(f"{name} must be a finite number, not {shown(value)}.")
    limits = [
        ("above", above, operator.gt),
        ("at least", at_least, operator.ge),
        ("below", below, operator.lt),
        ("at most", at_most, operator.le),
    ]
    given = [(word, bound, holds) for word, bound, holds in limits if bound is not None]
    if not all(holds(value, bound) for _, bound, holds in given):
        wanted = " and ".join(f"{word} {bound:g}" for word, bound, _ in given)
        raise XdynaError(f"{name} must be {wanted}, not {float(value):g}.")
    return float(value)


def count(name: str, value: Any, at_least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < at_least:
        raise XdynaError(f"{name} must be a whole number from {at_least} up, not {shown(value)}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise XdynaError(f"{name} must be True or False, not {shown(value)}.")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise unknown_name(name, value, options)
    return value


def array(name: str, value: Any) -> np.ndarray:
    """A copy of `value` as finite doubles, row by row: `take` copies all of any other layout."""
    try:
        given = np.asarray(value)
    except (TypeError, ValueError):
        given = np.array(None)
    if given.dtype.kind not in "iuf" or not np.isfinite(given).all():
        raise XdynaError(f"{name} must hold only finite numbers, not {shown(value)}.")
    return given.astype(float, order="C")


def vector(name: str, value: Any, dimension: int | None = None) -> tuple[float, ...]:
    """A point or vector; of two or three components when the dimension is not yet known."""
    given = array(name, value)
    if given.ndim != 1 or len(given) not in ((dimension,) if dimension else (2, 3)):
        wanted = (
            f"{dimension} components in a {dimension}D model" if dimension else "2 or 3 components"
        )
        raise XdynaError(f"{name} must have {wanted}, not {shown(value)}.")
    return tuple(given.tolist())


def columns(name: str, value: Any, titles: tuple[str, ...]) -> tuple[tuple[float, ...], ...]:
    """A table given as one sequence per column, whose first column rises."""
    try:
        given = array(name, value)
    except XdynaError:
        given = np.empty(0)
    if given.ndim != 2 or len(given) != len(titles) or given.shape[1] < 2:
        raise XdynaError(
            f"{name} must be ({', '.join(titles)}): equally long lists of two or more finite "
            "numbers."
        )
    if (np.diff(given[0]) <= 0).any():
        raise XdynaError(f"In {name}, the {titles[0]} must rise from each entry to the next.")
    return tuple(map(tuple, given.tolist()))


def settle(frozen: object, **fields: Any) -> None:
    """Store checked values in a frozen dataclass, from its __post_init__."""
    for name, value in fields.items():
        object.__setattr__(frozen, name, value)


def shown(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 70 else text[:67] + "..."
