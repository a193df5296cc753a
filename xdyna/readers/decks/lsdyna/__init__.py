"""LS-DYNA keyword decks. registry.py says how to add a keyword."""

from xdyna.readers.decks.findings import Keyword
from xdyna.readers.decks.lsdyna import (  # noqa: F401
    blast,
    concrete,
    controls,
    loads,
    registry,
    rubbers,
    ties,
    walls,
)
from xdyna.readers.decks.lsdyna.reader import read_mesh, read_model

__all__ = ["KEYWORDS", "read_mesh", "read_model"]

_SYNTAX = {
    "*KEYWORD": "LONG, I10",
    "*END": "the end of its file",
    "*INCLUDE": "file names",
    "*INCLUDE_PATH, *INCLUDE_PATH_RELATIVE": "folders, for the includes that follow",
    "*PARAMETER, *PARAMETER_EXPRESSION": "real and integer values, also with _LOCAL",
}
KEYWORDS = sorted(
    [*(Keyword(name, reads, read_model) for name, reads in _SYNTAX.items()), *registry.KEYWORDS],
    key=lambda each: each.name,
)
