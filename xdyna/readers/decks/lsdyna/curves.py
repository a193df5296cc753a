"""Curves, as histories of loads and as tables of materials."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xdyna.io.text import Place
from xdyna.loads.history import History, curve
from xdyna.readers.decks.lsdyna.cards import Card
from xdyna.readers.decks.lsdyna.deck import Deck
from xdyna.readers.decks.lsdyna.registry import Entries, keyword

JUMP = 1e-6  # the share of its time that a jump takes, which single precision can still tell


class Curve(NamedTuple):
    key: int
    card: Card
    x: np.ndarray  # never falling
    y: np.ndarray


@keyword(
    "*DEFINE_CURVE",
    "lcid sidr sfa sfo offa offo dattyp!1 lcint?",
    "a:20 o:20",
    note="a load is zero outside its curve; a material's curve keeps its last slope, and is not "
    "resampled",
)
def _curve(deck: Deck, entries: Entries) -> None:
    for card, lines in entries.headed():
        card.only("sidr", 0, 1, 2)
        table = entries.rest(lines.part(slice(lines.filled())), zeros=True)
        x = (card["sfa"] or 1) * (table["a"] + card["offa"])
        y = (card["sfo"] or 1) * (table["o"] + card["offo"])
        deck.define("curve", card, "lcid", (x, y))


def curve_of(deck: Deck, key: int, at: Place) -> Curve:
    card, (x, y) = deck.defined("curve", key, at)
    if len(x) < 2 or (np.diff(x) < 0).any() or x[0] == x[-1]:
        raise card.at.error(
            f"The curve {key} needs two or more points, with rising abscissae. Correct it, "
            "and mind that a blank line is the point (0, 0)."
        )
    return Curve(key, card, x, y)


def without_jumps(x: np.ndarray) -> np.ndarray:
    """Abscissae that rise strictly."""
    rising, least = x.tolist(), JUMP**2 * float(np.ptp(x))
    for k in range(1, len(rising)):
        if rising[k] <= rising[k - 1]:
            rising[k] = rising[k - 1] + max(JUMP * abs(rising[k - 1]), least)
    return np.array(rising)


def extended(x: np.ndarray, y: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray]:
    """With the last slope kept up to `end`, since xdyna's tables hold their last value."""
    if y[-1] == y[-2] or x[-1] == x[-2] or end <= x[-1]:
        return x, y
    slope = (y[-1] - y[-2]) / (x[-1] - x[-2])
    return np.append(x, end), np.append(y, y[-1] + slope * (end - x[-1]))


def covers(deck: Deck, given: Curve) -> bool:
    """Whether it goes on to the end of the run."""
    return deck.until is not None and given.x[-1] >= deck.until * (1 - JUMP)


def constant(deck: Deck, key: int, at: Place) -> float | None:
    given = curve_of(deck, key, at)
    steady = not np.ptp(given.y) and given.x[0] <= 0 and covers(deck, given)
    return float(given.y[0]) if steady else None


def relaxes(deck: Deck) -> bool:
    """Whether the deck begins with dynamic relaxation."""
    if "relaxes" not in deck.histories:
        flag = deck.setting("*CONTROL_DYNAMIC_RELAXATION", "idrflg")
        asked = flag or any(each.card["sidr"] for each in deck.definitions["curve"].values())
        deck.histories["relaxes"] = bool(asked) and flag != -999
    return deck.histories["relaxes"]


def phases(
    deck: Deck, key: int, at: Place, delay: float = 0.0, relaxing: int = 0
) -> Iterator[tuple[float, History | None]]:
    """A load's factor as a preload, whose history is None, and then what time adds to that.

    `relaxing` names another curve for the preload.
    """
    if (key, delay, relaxing) not in deck.histories:
        given, level = curve_of(deck, key, at), 0.0
        if relaxes(deck) and (relaxing or given.card["sidr"]):
            level = _plateau(deck, curve_of(deck, relaxing or key, at), at, delay)
        times, values = _in_time(deck, given, delay)
        values = values * (given.card["sidr"] != 1) - level
        with given.card.blamed():
            deck.histories[key, delay, relaxing] = level, curve(times, values), values.any()
    level, history, acts = deck.histories[key, delay, relaxing]
    if level:
        yield level, None
    if acts:
        yield 1.0, history


def _plateau(deck: Deck, given: Curve, at: Place, delay: float) -> float:
    if delay or given.y[-1] != given.y[-2] or abs(given.y).max() > abs(given.y[-1]):
        deck.findings.refuse(
            at, f"dynamic relaxation along curve {given.key} (it must start at once, rise and hold)"
        )
    deck.findings.note("dynamic relaxation is xdyna's own, to the last value of each curve")
    return float(given.y[-1])


def _in_time(deck: Deck, given: Curve, delay: float) -> tuple[np.ndarray, np.ndarray]:
    """Zero before its first point and after its last."""
    x, y = given.x, given.y
    if delay > 0 > x[0]:
        x, y = np.append(0, x[x > 0]), np.append(np.interp(0, x, y), y[x > 0])
    x = x + delay
    if x[0] > 0 and y[0]:
        x, y = np.append(x[0], x), np.append(0, y)
    if y[-1]:
        if given.card["sidr"] != 1 and not covers(deck, given._replace(x=x)):
            deck.findings.note(
                f"curve {given.key} ends at {x[-1]:g} with {y[-1]:g}, and its loads then drop to "
                "zero; extend it to keep them on"
            )
        end = x[-1] + 4 * JUMP * abs(x[-1])
        x, y = np.append(x, [end, end]), np.append(y, [y[-1], 0])
    return without_jumps(x), y
