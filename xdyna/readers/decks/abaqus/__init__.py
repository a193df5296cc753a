"""Abaqus and CalculiX input files. Importing a module enters its keywords in the table."""

from xdyna.readers.decks.abaqus import beams, blast, rubber, shells, step  # noqa: F401
from xdyna.readers.decks.abaqus.reader import read_mesh, read_model
from xdyna.readers.decks.abaqus.registry import RULES

KEYWORDS = tuple(rule.keyword for _, rule in sorted(RULES.items()))

__all__ = ["KEYWORDS", "read_mesh", "read_model"]
