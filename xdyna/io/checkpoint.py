"""The checkpoint file: named arrays and a JSON header in HDF5. See docs/formats.md."""

import contextlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from xdyna.errors import XdynaError
from xdyna.io.destination import draft_of, publish, reserve, unwritable

FORMAT_VERSION = 1
CHUNK_BYTES = 1 << 22
SLACK = 1 << 16  # bytes for HDF5's own records
AFRESH = "To start again, leave out resume and give overwrite=True (xdyna run --overwrite)."


def write(path: Path, header: Mapping[str, Any], arrays: Iterable[tuple[str, np.ndarray]]) -> None:
    """The old checkpoint stays until the new one is whole and on the disk."""
    draft, text = draft_of(path), json.dumps(header)
    try:
        with h5py.File(draft, "w", locking=False, rdcc_nbytes=0) as file:
            reserve(draft, len(text) + SLACK)
            file.attrs["format_version"], file["header"] = FORMAT_VERSION, text
            for name, values in arrays:
                reserve(draft, values.nbytes * 9 // 8 + SLACK, file.id.get_filesize())
                file.create_dataset(name, data=values, **_checked_chunks(values))
            file.flush()
            length = file.id.get_filesize()
        os.truncate(draft, length)
        publish(draft, path)
    except (OSError, RuntimeError) as error:
        raise unwritable(path, error) from error
    finally:
        draft.unlink(missing_ok=True)


def _checked_chunks(values: np.ndarray) -> dict[str, Any]:
    """With checksums, since a damaged state would go on quietly to a wrong answer."""
    if not values.size:
        return {}
    rows = -(-len(values) // (values.nbytes // CHUNK_BYTES + 1))
    return {"chunks": (rows, *values.shape[1:]), "fletcher32": True}


@contextlib.contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise XdynaError(
                    f"{path} has format version {version}, but this xdyna reads up to "
                    f"{FORMAT_VERSION}. Upgrade xdyna."
                )
            yield file
    except (OSError, LookupError, RuntimeError, ValueError) as error:
        raise XdynaError(
            f"{path} is not a checkpoint of xdyna, or is damaged ({error}). {AFRESH}"
        ) from error


def header_of(path: Path) -> dict[str, Any]:
    with opened(path) as file:
        return json.loads(file["header"][()])
