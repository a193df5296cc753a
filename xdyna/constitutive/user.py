"""A material whose stress update the user writes."""

import dataclasses
import functools
import re
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from xdyna import checks
from xdyna.constitutive.elastic import Isotropic
from xdyna.constitutive.material import Increment, Law, Moduli, Response
from xdyna.errors import XdynaError, listing
from xdyna.pytree import pytree, static
from xdyna.tensor import Scalar, Sym
from xdyna.units import Units

MOST_HISTORY = 64
UNLIMITED = 1e3  # a strength over the shear modulus that is never reached
_NAME = re.compile(r"[a-z][a-z0-9_]{0,39}")
_TAKEN = re.compile(
    r"(axial|blast|moment)_.*|.*_(top|middle|bottom|id)|shear_[yz]|alive|displacement|held|load"
    r"|normal|part|pressure|rotation|stress|thickness|torque|velocity|von_mises"
)
_TRIAL = (0.8, -0.3, 0.2, 0.4, -0.2, 0.3)  # a strain with no symmetry
_PATH = (1e-5, 1e-3, 1e-2, 0.1, -0.03, -0.2, 1e-3)  # steps of it


@dataclasses.dataclass(frozen=True, kw_only=True)
class UserMaterial(Isotropic):
    """`update(stress, history, strain, dt)` returns the stress and history after one step.

    Stress and the increment of strain are 3 × 3 arrays, and `history` gives the names and first
    values of the numbers that a point keeps. E and nu are its stiffest response. See
    docs/own-material.md.
    """

    update: Callable[..., Any]
    history: Mapping[str, float] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.units is not None or not callable(self.update):
            raise XdynaError(
                "A UserMaterial needs a function update(stress, history, strain, dt), and takes no "
                "units: that function works in the model's."
            )
        if not isinstance(self.history, Mapping) or len(self.history) > MOST_HISTORY:
            raise XdynaError(
                f"history must map up to {MOST_HISTORY} names to their first values, like "
                f"{{'plastic_strain': 0}}; not {checks.shown(self.history)}."
            )
        for name in self.history:
            if not (isinstance(name, str) and _NAME.fullmatch(name)) or _TAKEN.fullmatch(name):
                raise XdynaError(
                    f"{checks.shown(name)} cannot name a history, which becomes a field of the "
                    "result. Use up to 40 small letters, digits and _, and no other field's name."
                )
        first = {k: checks.number(f"The history {k!r}", a) for k, a in self.history.items()}
        checks.settle(self, history=first)

    def _law(self, units: Units | None) -> Law:
        # Kernels are kept by the function's identity, and the variables that it reads may change.
        function, first = functools.partial(self.update), tuple(self.history.items())
        return GivenUpdate(self.density, Moduli.from_young(self.E, self.nu), function, first)


@pytree
class GivenUpdate(Law):
    density: Scalar
    elasticity: Moduli
    function: Callable[..., Any] = static()
    first: tuple[tuple[str, float], ...] = static()
    linear_pressure: ClassVar[bool] = False
    cost: ClassVar[float] = 2.0

    def start(self) -> dict[str, Scalar]:
        return dict(self.first)

    def moduli(self, history: Any) -> Moduli:
        return self.elasticity

    def fields(self, history: dict[str, Scalar]) -> dict[str, Scalar]:
        return dict(history)

    def update(self, stress: Sym, history: dict[str, Scalar], increment: Increment) -> Response:
        real = jnp.result_type(*stress, *increment.strain)
        after, kept = self._call(stress, history, increment, real)
        kept = {name: jnp.asarray(kept[name], real) for name in history}
        strength = kept.get("strength", jnp.asarray(UNLIMITED * self.elasticity.shear, real))
        after = Sym(after[pair].astype(real) for pair in Sym.pairs(len(stress) // 2))
        return Response(after, kept, strength)

    def _call(self, stress: Sym, history: Any, increment: Increment, real: Any) -> Any:
        pace = increment.inverse_dt
        dt = jnp.where(pace > 0, 1 / jnp.where(pace > 0, pace, 1), 0)
        return self.function(stress.array(real), dict(history), increment.strain.array(real), dt)

    def _from_rest(self, size: float, inverse_dt: float = 0.0) -> Any:
        strain, history = Sym(_TRIAL) * size, jax.tree.map(jnp.asarray, self.start())
        increment = Increment(strain, strain * inverse_dt, 1.0, None, inverse_dt)
        return self._call(Sym.zero(3), history, increment, float)

    def sampled(self) -> np.ndarray:
        responses = [self._from_rest(size, pace) for size in (1e-5, 0.1) for pace in (0.0, 1e5)]
        return np.concatenate([stress for stress, _ in responses], axis=None)

    def sampled_path(self) -> np.ndarray:
        def step(point: Any, strain: Sym) -> tuple[Any, jax.Array]:
            increment = Increment(strain, strain * 1e5, 1.0, None, 1e5)
            stress, history, _ = self.update(point[0], point[1], increment)
            return (stress, history), jnp.array([*stress, *(history[k] for k in sorted(history))])

        start = jax.tree.map(jnp.float64, (Sym.zero(3), self.start()))
        path = jax.lax.scan(step, start, Sym(_TRIAL) * np.array(_PATH))[1]
        # In single precision, as an iteration may magnify another processor's rounding.
        return np.nan_to_num(path.astype(np.float32))

    def require_sound(self, part: str, sheet: bool) -> None:
        title = f"The update of part {part}"
        try:
            stress, history = jax.jit(lambda: self._from_rest(1e-9))()
            stress, names = np.asarray(stress, float).reshape(3, 3), set(history)
            values = [float(history[name]) for name in names]
        except Exception as error:  # the user's code may fail in any way
            raise XdynaError(
                f"{title} failed: {str(error).partition(chr(10))[0]} It must return a 3 × 3 stress "
                "and a dict of numbers, by jax.numpy, with jnp.where in place of if."
            ) from error
        if wrong := names ^ set(self.start()):
            raise XdynaError(
                f"{title} and its history disagree on {listing(sorted(map(str, wrong)))}. Return "
                "every name of the history, and no other."
            )
        at_rest = jax.tree.leaves(self._from_rest(0.0))
        if not all(np.isfinite(np.asarray(a)).all() for a in (stress, values, *at_rest)):
            raise XdynaError(
                f"{title} is not finite at rest. Guard its divisions: the stress, the strain and "
                "dt can each be zero."
            )
        strain = Sym(_TRIAL) * 1e-9
        most = self.elasticity.stress(strain).contract(strain)
        if (ratio := (stress * strain.array(float)).sum() / most) > 1.01:
            raise XdynaError(
                f"{title} is {ratio:.3g} times as stiff as its E and nu, which set the step. Give "
                "those of its stiffest response."
            )
