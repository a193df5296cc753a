"""Many cards of one layout at once.

NumPy's parser takes the lines that are plain. It declines anything else, such as a parameter or a
fault, and those lines go through cards.py one by one.
"""

import dataclasses
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from xdyna.io.text import Place
from xdyna.readers.decks.lsdyna import cards
from xdyna.readers.decks.lsdyna.cards import Layout
from xdyna.readers.decks.lsdyna.parameters import LARGEST
from xdyna.readers.decks.lsdyna.source import Lines

CHUNK, FEW = 1 << 13, 8  # lines
WIDEST = 256  # columns
_BLANK, _COMMA, _ZERO = b" ,0"
_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]))")
_EMPTY = re.compile(r",(?= *(?:,|$))", re.M)


@dataclasses.dataclass(frozen=True)
class Table:
    """Cards that are blank, or all zero, are left out."""

    keyword: str
    fields: Layout
    values: np.ndarray  # [card, field]
    origins: np.ndarray  # of each card, among all the lines
    pieces: list[Lines]
    firsts: np.ndarray  # of each piece, among all the lines

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.values[:, [field.name for field in self.fields].index(name)]

    def at(self, card: int | np.integer = 0) -> Place:
        piece = int(np.searchsorted(self.firsts, self.origins[card], "right")) - 1
        lines = self.pieces[piece]
        return lines.file.at(lines.rows[self.origins[card] - self.firsts[piece]])

    def integers(self, *names: str) -> np.ndarray:
        """[card] for one name, and [card, name] for several."""
        for name in names if self.values.dtype.kind == "f" else ():
            column = self[name]
            if (odd := (column != np.rint(column)) | (abs(column) > cards.LARGEST_ID)).any():
                cards.whole(column[odd.argmax()], name, self.at(odd.argmax()))
        columns = [self[name].astype(np.int64) for name in names]
        return columns[0] if len(names) == 1 else np.column_stack(columns)

    def refuse(self, name: str, wrong: np.ndarray, reason: str = "") -> None:
        for card in np.flatnonzero(wrong)[:100]:
            what = cards.refusal(self.keyword, name, f"{self[name][card]:g}", reason)
            self.pieces[0].file.scope.findings.refuse(self.at(card), what)


def read_table(
    keyword: str, given: Iterable[Lines], fields: Layout, whole: bool = False, zeros: bool = False
) -> Table:
    """`whole` says that every field is an integer. `zeros` keeps the cards that are all zero."""
    pieces = []
    for (file, form), own in itertools.groupby(given, lambda lines: (lines.file, lines.form)):
        pieces.append(Lines(file, np.concatenate([lines.rows for lines in own]), form))
    firsts = np.cumsum([0, *(len(lines.rows) for lines in pieces)])
    values = np.zeros((firsts[-1], len(fields)), np.int64 if whole else float)
    for first, lines in zip(firsts, pieces, strict=False):
        for start in range(0, len(lines.rows), CHUNK):
            chunk = lines.part(slice(start, start + CHUNK))
            _fill(values[first + start :][: len(chunk.rows)], chunk, fields)
    kept = values[:, 0] != 0
    kept[~kept] = zeros | values[~kept].any(axis=1)
    values = values if kept.all() else values[kept]
    table = Table(keyword, fields, values, np.flatnonzero(kept), pieces, firsts)
    for field in (field for field in fields if field.allowed):
        table.refuse(field.name, ~np.isin(table[field.name], field.allowed))
    return table


def _fill(values: np.ndarray, lines: Lines, fields: Layout) -> None:
    left = np.ones(len(values), bool)
    for rows, parsed in _in_groups(lines, fields, values.dtype) if len(values) > FEW else ():
        if parsed is not None and not parsed[:, len(fields) :].any():
            values[rows, : parsed.shape[1]], left[rows] = parsed[:, : len(fields)], False
            if not left.any():
                return
    scope = lines.file.scope
    for row in np.flatnonzero(left).tolist():
        at, line = lines.file.at(lines.rows[row]), lines.file.line(lines.rows[row])
        for k, text in enumerate(cards.split(line, fields, lines.form, at, scope)):
            if text and not fields[k].harmless:
                value = cards.number(text, fields[k].name, at, scope)
                real = values.dtype.kind == "f"
                values[row, k] = value if real else cards.whole(value, fields[k].name, at)


def _parsed(texts: list[str], dtype: np.dtype) -> np.ndarray | None:
    for attempt in range(2):
        if attempt:
            texts = _EMPTY.sub(",0", _EXPONENT.sub("e", "\n".join(texts))).split("\n")
        try:
            with warnings.catch_warnings(action="error"):  # older NumPy takes 1.5 for the integer 1
                parsed = np.loadtxt(texts, dtype, comments=None, delimiter=",", ndmin=2)
        except (ValueError, Warning):
            continue
        limit = LARGEST if dtype.kind == "f" else cards.LARGEST_ID
        sound = len(parsed) == len(texts) and -limit <= parsed.min() <= parsed.max() <= limit
        return parsed if sound else None
    return None


def _in_groups(
    lines: Lines, fields: Layout, dtype: np.dtype
) -> Iterator[tuple[np.ndarray | slice, np.ndarray | None]]:
    """Lines that have equally many fields, and their values if all are plain."""
    file, columns = lines.file, np.array(cards.edges(fields, lines.form))
    starts, ends = file.starts[lines.rows], file.ends[lines.rows]
    span, lengths = file.data[starts[0] : ends[-1]], ends - starts
    commas, plain = np.zeros(len(starts), int), lengths <= WIDEST
    if b"," in span:
        every = span.decode("latin-1").split("\n")
        if len(every) > len(starts):
            every = [every[row] for row in (lines.rows - lines.rows[0]).tolist()]
        count = np.count_nonzero(np.frombuffer(span, np.uint8) == _COMMA)
        if count == len(every) * every[0].count(",") and span.isascii():
            yield slice(None), _parsed(every, dtype)  # which declines unequal counts
        commas = np.fromiter(map(str.count, every, itertools.repeat(",")), int)
        for count in np.unique(commas[commas > 0]):
            rows = np.flatnonzero(commas == count)
            if all(map(str.isascii, texts := [every[row] for row in rows.tolist()])):
                yield rows, _parsed(texts, dtype)
    text, width = span + b" " * (WIDEST + 1), max(min(lengths.max(), WIDEST), columns[-1])
    windows = np.lib.stride_tricks.sliding_window_view(np.frombuffer(text, np.uint8), width)
    used = np.minimum(np.searchsorted(columns, lengths), len(fields))
    used[~plain | (commas > 0)] = 0
    for count in np.flatnonzero(np.bincount(used)[1:]) + 1:
        rows = np.flatnonzero(used == count)
        grid = windows[starts[rows] - starts[0]]
        if lengths[rows].min() < columns[count] or lengths[rows].max() > columns[count]:
            grid[np.arange(width) >= lengths[rows, None]] = _BLANK
            tidy = (grid[:, columns[count] :] == _BLANK).all(axis=1)
            rows, grid = rows[tidy], grid[tidy]
        grid = np.ascontiguousarray(grid[:, : columns[count]])
        if len(rows) and _BLANK <= grid.min() <= grid.max() < 128:
            own = columns[: count + 1].tolist()
            parsed = _eight_digits(grid) if own == list(range(0, 8 * count + 1, 8)) else None
            yield rows, _parsed(_with_commas(grid, own), dtype) if parsed is None else parsed


def _eight_digits(grid: np.ndarray) -> np.ndarray | None:
    """Whole numbers set to the right of eight columns, each field handled as one 64-bit word."""
    is_digit = grid - _ZERO < 10
    flags = is_digit.view("<u8")
    if not (is_digit | (grid == _BLANK)).all() or ((flags << 8) & ~flags).any():
        return None
    words = (grid & 15).view("<u8")  # a blank becomes 0
    for digits, mask in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF)):
        words *= 1 + (10**digits << 8 * digits)  # adds each group, scaled, to its neighbour
        words >>= 8 * digits
        words &= mask
    return words


def _with_commas(grid: np.ndarray, columns: list[int]) -> list[str]:
    """From characters [line, column]."""
    spread = np.full((len(grid), columns[-1] + len(columns) - 1), _COMMA, np.uint8)
    for k, (start, end) in enumerate(itertools.pairwise(columns)):
        field = spread[:, start + k : end + k]
        field.view(f"V{end - start}")[:] = grid[:, start:end].view(f"V{end - start}")
        if (short := np.flatnonzero(field[:, -1] == _BLANK)).size:
            field[short[(field[short] == _BLANK).all(axis=1)], -1] = _ZERO
    spread[:, -1] = ord("\n")
    return spread.tobytes().decode().split("\n")[:-1]


def alike(*columns: np.ndarray) -> list[np.ndarray]:
    """The cards, in groups that agree in these columns."""
    order = np.lexsort(columns)
    changes = np.logical_or.reduce([np.diff(column[order]) != 0 for column in columns])
    return np.split(order, np.flatnonzero(changes) + 1) if len(order) else []
