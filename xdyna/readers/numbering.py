"""From a file's own ids to rows of the mesh."""

import numpy as np

from xdyna.errors import listing
from xdyna.io.text import Place


class Numbering:
    def __init__(self, noun: str, ids: np.ndarray, at: Place) -> None:
        self._noun, self.ids = noun, np.asarray(ids, np.int64)
        self._order = np.argsort(self.ids, kind="stable")
        self._rising = self.ids[self._order]
        if (twice := self._rising[1:][np.diff(self._rising) == 0]).size:
            raise at.error(
                f"The {noun} id {listing(np.unique(twice))} is defined more than once. Renumber it."
            )
        self._unbroken = len(ids) > 0 and self._rising[-1] - self._rising[0] == len(ids) - 1
        self._in_order = self._unbroken and np.array_equal(self.ids, self._rising)

    def find(self, ids: np.ndarray) -> np.ndarray:
        """The rows, with −1 for an id that is not defined."""
        ids = np.asarray(ids, np.int64)
        if not len(self.ids):
            return np.full(ids.shape, -1)
        if self._in_order and ids.size and self.ids[0] <= ids.min() <= ids.max() <= self.ids[-1]:
            return ids - self.ids[0]
        places = ids - self._rising[0] if self._unbroken else np.searchsorted(self._rising, ids)
        places = np.clip(places, 0, len(self.ids) - 1)
        return np.where(self._rising[places] == ids, self._order[places], -1)

    def rows(self, ids: np.ndarray, at: Place) -> np.ndarray:
        rows = self.find(ids)
        if (rows < 0).any():
            missing = np.unique(np.asarray(ids)[rows < 0])
            raise at.error(
                f"There is no {self._noun} {listing(missing)}. Define it, or check that the file "
                "and its includes are whole."
            )
        return rows

    def between(self, first: int, last: int) -> np.ndarray:
        """The rows of the ids that exist in a range, however wide that is."""
        low, high = np.searchsorted(self._rising, [first, last + 1])
        return self._order[low:high]
