"""Numbers as Fortran writes them, parameters, and the arithmetic of their expressions."""

import contextlib
import dataclasses
import math
import operator
import re
from collections.abc import Callable
from typing import Any

from xdyna.errors import XdynaError
from xdyna.io.text import Place
from xdyna.readers.decks.findings import Findings

LARGEST = 1e100
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[ed]([+-]?\d+)|([+-]\d+))?", re.I | re.A)
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|&?[a-z_]\w*|\*\*|\S", re.A)
_PLAIN = "sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh sqrt exp log log10"
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in _PLAIN.split()},
    "abs": abs,
    "min": min,
    "max": max,
    "int": int,
    "float": float,
    "aint": lambda x: float(int(x)),
    "nint": lambda x: int(x + math.copysign(0.5, x)),
    "anint": lambda x: float(int(x + math.copysign(0.5, x))),
    "sign": lambda x, y: abs(x) if y >= 0 else -abs(x),
    "mod": lambda x, y: int(math.fmod(operator.index(x), operator.index(y))),
}


def literal(text: str) -> float | None:
    """1.5e3, 1.5D3 or 1.5+3."""
    match = _NUMBER.fullmatch(text)
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.inf
    return value if abs(value) <= LARGEST else None


@dataclasses.dataclass
class _Parameter:
    kind: str  # r, i or c
    text: str
    at: Place
    scope: "Scope"
    computed: bool  # whether it comes from *PARAMETER_EXPRESSION
    rival: Place | None = None  # of a different definition
    value: float | None = None
    fault: str = ""
    busy: bool = False


class Scope:
    """The parameters that one file sees. They may be defined after their use."""

    def __init__(self, findings: Findings, outer: "Scope | None" = None) -> None:
        self.findings, self._own = findings, dict[str, _Parameter]()
        self._chain: list[dict[str, _Parameter]] = [self._own, *(outer._chain if outer else [{}])]
        self._defined: list[tuple[Scope, str, Place]] = outer._defined if outer else []

    def define(self, head: str, text: str, at: Place, local: bool, computed: bool) -> None:
        """`head` is the type's letter and then the name."""
        head, text = head.strip().lower(), text.strip().lower()
        kind, name = head[:1], head[1:].strip()
        if kind not in ("r", "i", "c") or not re.fullmatch(r"[a-z_]\w*", name):
            raise at.error(
                f"{head!r} does not name a parameter. Write R, I or C and then the name, in a "
                "field of its own."
            )
        new = _Parameter(kind, text, at, self, computed)
        old = self._chain[0 if local else -1].setdefault(name, new)
        if (old.kind, old.text) != (kind, text):
            old.rival = at
        self._defined.append((self, name, at))

    def settle(self) -> None:
        """Work all out in their order, which keeps long chains shallow. Faults wait for a use."""
        for scope, name, at in self._defined:
            with contextlib.suppress(XdynaError):
                scope.value(name, at)

    def _find(self, name: str) -> _Parameter | None:
        return next((table[name] for table in self._chain if name in table), None)

    def number(self, text: str, at: Place) -> float | None:
        """Of a field: a literal, &name, -&name or <expression>. None if it is none of these."""
        if text[0] == "<" and text[-1] == ">":
            return float(self.evaluate(text[1:-1], at))
        return float(self.evaluate(text, at)) if "&" in text else literal(text)

    def evaluate(self, text: str, at: Place) -> float:
        try:
            return _Expression(text, self, at).whole()
        except (ArithmeticError, ValueError, TypeError, IndexError, RecursionError) as error:
            reason = {IndexError: "it ends early", RecursionError: "it nests too deep"}
            raise at.error(
                f"The expression {text.strip()[:80]!r} cannot be worked out: "
                f"{reason.get(type(error), error)}. Correct it."
            ) from None

    def value(self, name: str, at: Place) -> float:
        if (found := self._find(name)) is None:
            if name == "pi":
                return math.pi
            raise at.error(f"There is no parameter {name!r}. Define it with *PARAMETER.")
        if found.rival:
            raise found.rival.error(
                f"The parameter {name!r} already has another value, from {found.at}. Remove one."
            )
        if found.kind == "c" or found.busy:
            fault = "is defined by itself" if found.busy else "holds text"
            raise at.error(f"The parameter {name!r} {fault}. Give it a number.")
        if found.fault:
            raise XdynaError(found.fault)
        if found.value is None:
            found.busy = True
            try:
                found.value = _worked_out(found)
            except XdynaError as error:
                found.fault = str(error)
                raise
            finally:
                found.busy = False
        return found.value


def _worked_out(parameter: _Parameter) -> float:
    scope, text, at = parameter.scope, parameter.text, parameter.at
    value = scope.evaluate(text, at) if parameter.computed else scope.number(text or "0", at)
    if value is None or (parameter.kind == "i" and not parameter.computed and value % 1):
        raise at.error(f"{text!r} is not a number of the parameter's type. Correct it.")
    return int(value) if parameter.kind == "i" else float(value)


class _Expression:
    """By recursive descent. Integers stay integers, as in Fortran."""

    def __init__(self, text: str, scope: Scope, at: Place) -> None:
        self._tokens, self._scope, self._at = _TOKEN.findall(text.lower())[::-1], scope, at

    def whole(self) -> float:
        value = self._sum()
        if self._tokens:
            raise ValueError(f"{self._tokens[-1]!r} is out of place")
        return value

    def _take(self, *wanted: str) -> str:
        return self._tokens.pop() if self._tokens and self._tokens[-1] in wanted else ""

    def _sum(self) -> float:
        value = self._product()
        while sign := self._take("+", "-"):
            value += self._product() * (1 if sign == "+" else -1)
        return _bounded(value)

    def _product(self) -> float:
        value = self._power()
        while sign := self._take("*", "/"):
            other = self._power()
            whole = isinstance(value, int) and isinstance(other, int)
            value = _bounded(value * other if sign == "*" else value / other)
            value = self._truncated(value) if whole else value
        return value

    def _truncated(self, value: float) -> int:
        if value % 1:
            self._scope.findings.note(
                f"{self._at}: arithmetic on integers drops the fraction of {value:g}, as "
                "LS-DYNA's does; write 2.0 for 2 to keep it"
            )
        return int(value)

    def _power(self) -> float:
        sign, value = self._take("+", "-"), self._atom()
        if not self._take("**", "^"):
            return -value if sign == "-" else value
        exponent = self._power()
        if sign == "-":
            raise ValueError("programs differ on -a**b, so it needs parentheses")
        raised = _bounded(math.pow(value, exponent))
        whole = isinstance(value, int) and isinstance(exponent, int)
        return self._truncated(raised) if whole else raised

    def _atom(self) -> float:
        token = self._tokens.pop()
        if token == "(":
            return self._closed(self._sum())
        if token in _FUNCTIONS and self._take("("):
            arguments = [self._sum()]
            while self._take(","):
                arguments.append(self._sum())
            return self._closed(_bounded(_FUNCTIONS[token](*arguments)))
        if (value := literal(token)) is not None:
            return int(value) if token.isdigit() else value
        if not re.match("&?[a-z_]", token) or self._take("("):
            raise ValueError(f"{token!r} is not understood")
        return self._scope.value(token.lstrip("&"), self._at)

    def _closed(self, value: float) -> float:
        if not self._take(")"):
            raise ValueError("a parenthesis is not closed")
        return value


def _bounded(value: float) -> float:
    if not abs(value) <= LARGEST:
        raise ValueError("it is too large")
    return value
