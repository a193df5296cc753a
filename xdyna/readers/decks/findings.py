"""What a reader supports, and its account of everything else that it met."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from xdyna.errors import XdynaError, listing
from xdyna.io.text import Place

MOST_KINDS = 200  # of refusal that one message lists


class Keyword(NamedTuple):
    """An entry in a reader's table, from which docs/keywords.md is made."""

    name: str  # as the manual of its solver writes it
    reads: str  # the fields and options that are understood
    handler: Callable[..., Any] | None = None  # None for one that only asks for output
    note: str = ""  # where xdyna does it differently


@dataclasses.dataclass
class Findings:
    """Nothing is dropped silently: it is refused, skipped as output only, or noted."""

    refusals: dict[str, list[Place]] = dataclasses.field(default_factory=dict)
    skipped: dict[str, None] = dataclasses.field(default_factory=dict)
    notes: dict[str, None] = dataclasses.field(default_factory=dict)

    def refuse(self, at: Place, what: str) -> None:
        """It would change the physics. Reading goes on, so that every such case is listed."""
        self.refusals.setdefault(what, []).append(at)

    def skip(self, keyword: str) -> None:
        self.skipped[keyword] = None

    def note(self, text: str) -> None:
        """Something that is read, but done in xdyna's own way."""
        self.notes[text] = None

    def require_none_refused(self) -> None:
        if not self.refusals:
            return
        lines = []
        for what, (first, *more) in list(self.refusals.items())[:MOST_KINDS]:
            places = (f"line {at.line}" if at.file == first.file else at for at in more)
            lines.append(f"  {first}: {what}" + (f" (also {listing(places)})" if more else ""))
        if len(self.refusals) > MOST_KINDS:
            lines.append(f"  and {len(self.refusals) - MOST_KINDS:,} more")
        raise XdynaError(
            "xdyna does not support the following, and the answer would be wrong without them:\n"
            + "\n".join(lines)
            + "\nRemove or replace them, or take the mesh and sets alone with xd.read_mesh."
        )

    def remarks(self) -> list[str]:
        skipped = [f"skipped, as output only: {', '.join(self.skipped)}"] if self.skipped else []
        return [*skipped, *self.notes]
