"""Guards for the libraries that read binary and XML files, which fail in ways of their own."""

import contextlib
import warnings
from collections.abc import Iterator

import h5py
import numpy as np

from xdyna import machine
from xdyna.errors import XdynaError, XdynaWarning
from xdyna.io.text import Place

MOST_COMPRESSION = 10_000  # beyond what zlib and LZMA reach, even on zeros


@contextlib.contextmanager
def decoding(at: Place, what: str) -> Iterator[None]:
    """Whatever a damaged file makes a library raise becomes an XdynaError."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            # NumPy before 2.3 only warns of text that is not a number.
            warnings.filterwarnings("error", "string or file could not be read")
            yield
    except (XdynaError, XdynaWarning):
        raise
    except Exception as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise at.error(
            f"It is cut short or damaged, or is not {what} "
            f"({cause[:200] or type(error).__name__}). Export it again."
        ) from error


def loaded(dataset: h5py.Dataset, rows: tuple[slice, ...] = ()) -> np.ndarray:
    """HDF5 makes up the values that were never written, however many are declared."""
    if dataset.nbytes > MOST_COMPRESSION * dataset.id.get_storage_size():
        raise ValueError(f"{dataset.name} has not been written")
    if not rows:
        machine.require_memory(2 * dataset.nbytes, f"Reading {dataset.file.filename}")
    return dataset[rows]


def whole(values: np.ndarray) -> np.ndarray:
    integers = values.astype(np.int64)
    if values.dtype.kind not in "iu" and (integers != values).any():
        raise ValueError("a fraction stands where a whole number should")
    return integers
