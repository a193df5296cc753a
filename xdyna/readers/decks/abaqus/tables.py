"""The numbers of nodes, elements and sets, read in bulk."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xdyna.io.text import Place
from xdyna.readers.decks.abaqus.syntax import LARGEST, LARGEST_ID, Card, Row, split

CHUNK = 1 << 18  # characters parsed at once, which bounds the temporaries


class Numbers(NamedTuple):
    values: np.ndarray  # line after line, with zero for a blank field
    counts: np.ndarray  # on each line that is not blank

    @property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.counts) - self.counts

    def padded(self, width: int) -> np.ndarray:
        """[line, field], where no line is longer than `width`."""
        if (self.counts == width).all():
            return self.values.reshape(-1, width)
        table = np.zeros((len(self.counts), width), self.values.dtype)
        table[np.arange(width) < self.counts[:, None]] = self.values
        return table


def numbers_of(card: Card, kind: type) -> Numbers:
    """`kind` is int or float."""
    chunks = [_parsed(text, at, kind, card.name) for text, at in _chunks(card)]
    if len(chunks) == 1:
        return chunks[0]
    nothing = Numbers(np.empty(0, np.int32 if kind is int else float), np.empty(0, int))
    return Numbers(*map(np.concatenate, zip(nothing, *chunks, strict=True)))


def place_of(card: Card, line: int) -> Place:
    """Of an entry in `Numbers.counts`."""
    return next((row.at for k, row in enumerate(card.rows()) if k == line), card.at)


def has_names(card: Card) -> bool:
    """Whether data that should be whole numbers hold anything else."""
    return any(text.encode().translate(None, b"0123456789, \t\n") for text, _ in _chunks(card))


def _chunks(card: Card) -> Iterator[tuple[str, Place]]:
    for (file, line), text, start, end in card.pieces:
        while start < end:
            stop = text.find("\n", start + CHUNK, end) + 1 or end
            yield text[start:stop], Place(file, line)
            line, start = line + text.count("\n", start, stop), stop


def _parsed(text: str, at: Place, kind: type, keyword: str) -> Numbers:
    lines = text.split("\n")
    # Some releases of NumPy would round a fraction to a whole number.
    if kind is float or not any(letter in text for letter in ".eEnN"):
        try:
            return _plain(lines, kind)
        except ValueError:
            pass
    values, counts, read = list[float](), [], Row.whole if kind is int else Row.number
    for offset, line in enumerate(lines):
        if fields := split(line):
            row = Row(fields, Place(at.file, at.line + offset))
            values += [read(row, k, f"Each field of {keyword}", 0) for k in range(len(fields))]
            counts.append(len(fields))
    return Numbers(np.array(values, np.int32 if kind is int else float), np.array(counts, int))


def _plain(lines: list[str], kind: type) -> Numbers:
    """ValueError unless every field is a number as NumPy writes it."""
    if not any(lines):
        raise ValueError
    try:
        table: np.ndarray = np.loadtxt(lines, kind, comments=None, delimiter=",", ndmin=2)
        counts = np.full(len(table), table.shape[1])
    except ValueError:  # the lines differ in length, or end in commas
        lines = [kept for line in lines if (kept := line.rstrip(", \t"))] or [","]
        table = np.loadtxt([",".join(lines)], kind, comments=None, delimiter=",", ndmin=2)
        counts = np.array([line.count(",") + 1 for line in lines])
    limit = LARGEST_ID if kind is int else LARGEST
    if not (-limit <= table.min() and table.max() <= limit):
        raise ValueError
    return Numbers(table.ravel().astype(np.int32 if kind is int else float, copy=False), counts)
