"""Write the result file, so that it can be read during the run and after a kill.

docs/formats.md describes the layout.
"""

import contextlib
import json
import math
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import h5py
import numpy as np

from xdyna.io import xdmf
from xdyna.io.destination import Destination, draft_of, reserve, sync, unwritable
from xdyna.io.result import NODAL_FIELDS, Fields, Histories, Stamp
from xdyna.mesh.mesh import Mesh, blocks, chunks

FORMAT_VERSION = 1
CHUNK_BYTES, HISTORY_CHUNK_BYTES = 1 << 18, 1 << 15
CHUNKS_AT_ONCE = 16  # a field is copied on its way to the file, so never whole
GZIP = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
GHOSTS, HIDDEN_CELL = "vtkGhostType", 32
_SAME_MESH = {
    "NumberOfParts": [1],
    "PartOffsets": [0],
    "PointOffsets": [0],
    "CellOffsets": [[0]],
    "ConnectivityIdOffsets": [[0]],
}


def data_group(name: str) -> str:
    return "PointData" if name in NODAL_FIELDS else "CellData"


class ResultWriter:
    """The file has a hidden name until `publish`."""

    def __init__(
        self, destination: Destination, mesh: Mesh, constant: Fields, info: Mapping[str, Any]
    ) -> None:
        self._destination, self._grids = destination, list[str]()
        self._growing: dict[str, h5py.Dataset] = {}
        self._listing_due = 0.0
        with self._explaining_failure():
            self._path = draft_of(destination.path)
            # Locks, and the newest file format, would each shut out readers.
            self._file = h5py.File(self._path, "x", locking=False)
            text, tables = json.dumps(info), [*mesh.cells.values()] * 4
            self._reserve([mesh.points] * 2 + tables + [mesh.element_ids] * 4, len(text))
            own = self._file.create_group("xdyna")
            own.attrs["format_version"], own["info"] = FORMAT_VERSION, text
            _write_mesh(self._file, mesh)
            self._growing["VTKHDF/Steps/Values"] = self._file["VTKHDF/Steps/Values"]
            self._constant = {}
            self._reserve(constant.values())
            for name, values in constant.items():
                self._file[path := f"VTKHDF/{data_group(name)}/{name}"] = values
                self._constant[name] = (self._file[path], slice(0, len(values)))

    def publish(self) -> None:
        with self._explaining_failure():
            self._file.flush()
            self._destination.companion.unlink(missing_ok=True)
            if self._grids:  # it takes the place of frames that are safe on the disk
                self.sync()
            self._path = self._path.replace(self._destination.path)
            self._list_frames()

    def sync(self) -> None:
        with self._explaining_failure():
            sync(self._path)

    def add_frame(self, stamp: Stamp, fields: Fields, histories: Histories) -> None:
        """`histories` holds the samples since the last frame."""
        fields = _with_ghosts(fields)
        with self._explaining_failure():
            stored = dict(self._constant)
            self._reserve([*fields.values(), fields["displacement"], *histories])
            for name in sorted(fields):
                stored[name] = self._add_field(name, fields[name])
            for name, (_, rows) in stored.items():
                self._append(f"VTKHDF/Steps/{data_group(name)}Offsets/{name}", [rows.start])
            for name, value in _SAME_MESH.items():
                self._append(f"VTKHDF/Steps/{name}", value)
            for name, values in histories._asdict().items():
                self._append(f"xdyna/histories/{name}", values)
            for name, value in stamp._asdict().items():
                self._append(f"xdyna/frames/{name}", [value])
            self._file.flush()
            # VTK misreads or crashes unless the count and the times change in one flush.
            self._file["VTKHDF/Steps"].attrs.modify("NSteps", len(self._grids) + 1)
            self._append("VTKHDF/Steps/Values", [stamp.time])
            self._file.flush()
            name, rows_of = self._destination.path.name, dict(stored.values())
            self._grids.append(xdmf.grid(self._file, name, stamp.time, rows_of))
            if self._path == self._destination.path and time.monotonic() > self._listing_due:
                self._list_frames()

    def close(self, ending: Mapping[str, Any]) -> None:
        with self._explaining_failure():
            with self._file:
                self._file["xdyna/ending"] = json.dumps(ending)
                self._file.flush()
                length = self._file.id.get_filesize()
            os.truncate(self._path, length)
            self._list_frames()

    def _list_frames(self) -> None:
        """The companion is written whole each time, so a long one is written less often."""
        started = time.monotonic()
        if self._grids:
            xdmf.write(self._destination.companion, self._grids)
        self._listing_due = started + 50 * (time.monotonic() - started)

    def _reserve(self, arrays: Iterable[np.ndarray], more: int = 0) -> None:
        """Each may start a chunk. What is left over lets the file be closed on a full disk."""
        length = sum(a.nbytes + min(max(a.nbytes, 2048), CHUNK_BYTES) for a in arrays)
        reserve(self._path, length + more + 2 * CHUNK_BYTES, self._file.id.get_filesize())

    def _add_field(self, name: str, values: np.ndarray) -> tuple[h5py.Dataset, slice]:
        """Every frame has chunks of its own: a compressed chunk moves when it is written again."""
        path, nodal = f"VTKHDF/{data_group(name)}/{name}", name in NODAL_FIELDS
        row = (3,) if nodal else values.shape[1:]
        pieces = len(values) * math.prod(row) * values.itemsize // CHUNK_BYTES + 1
        rows = -(-len(values) // pieces)
        if path not in self._growing:
            filters = GZIP if self._destination.compress else {}
            self._growing[path] = self._file.create_dataset(
                path, (0, *row), values.dtype, maxshape=(None, *row), chunks=(rows, *row), **filters
            )
        first, slab = len(self._grids) * pieces * rows, CHUNKS_AT_ONCE * rows
        for start in range(0, len(values), slab):
            some = values[start : start + slab]
            self._append(path, _in_space(some) if nodal else some, first + start)
        return self._growing[path], slice(first, first + len(values))

    def _append(self, name: str, given: Any, first: int | None = None) -> None:
        rows = np.asarray(given)
        if name not in self._growing:
            row = [max(side, 1) for side in rows.shape[1:]]
            most = max(HISTORY_CHUNK_BYTES // (rows.itemsize * int(np.prod(row))), 1)
            shape, chunk = (0, *rows.shape[1:]), (min(256, most), *row)
            self._growing[name] = self._file.create_dataset(
                name, shape, rows.dtype, maxshape=(None, *row), chunks=chunk
            )
        # h5py's low level is several times quicker for the many small appends of a frame.
        dataset = self._growing[name]
        first = dataset.id.shape[0] if first is None else first
        dataset.id.set_extent((first + len(rows), *rows.shape[1:]))
        if rows.size:
            place = dataset.id.get_space()
            place.select_hyperslab((first, *[0] * (rows.ndim - 1)), rows.shape)
            dataset.id.write(h5py.h5s.create_simple(rows.shape), place, np.ascontiguousarray(rows))

    @contextlib.contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise unwritable(self._destination.path, error) from error


def _with_ghosts(fields: Fields) -> Fields:
    """Eroded cells are marked as hidden, so that ParaView shows the crater unasked."""
    if "alive" not in fields:
        return fields
    return {**fields, GHOSTS: np.where(fields["alive"], 0, HIDDEN_CELL).astype(np.uint8)}


def _in_space(vectors: np.ndarray) -> np.ndarray:
    return vectors if vectors.shape[1] == 3 else np.pad(vectors, ((0, 0), (0, 1)))


def _write_mesh(file: h5py.File, mesh: Mesh) -> None:
    root, every = file.create_group("VTKHDF"), list(blocks(mesh))
    root.attrs["Version"] = (2, 0)
    root.attrs["Type"] = np.bytes_("UnstructuredGrid")  # VTK 9.4 rejects variable-length text
    root.create_group("Steps").attrs["NSteps"] = 0
    root.create_dataset("Steps/Values", (0,), float, maxshape=(None,), chunks=(256,))
    counts, corners = [len(b.nodes) for b in every], sum(b.nodes.size for b in every)
    root["NumberOfPoints"] = [len(mesh.points)]
    root["NumberOfCells"] = [sum(counts)]
    root["NumberOfConnectivityIds"] = [corners]
    root["Points"] = _in_space(mesh.points)
    root["Types"] = np.repeat(np.array([b.type.vtk for b in every], np.uint8), counts)
    root["Offsets"] = np.cumsum(np.repeat([0, *(b.type.nodes for b in every)], [1, *counts]))
    codes = sum(len(b.nodes) * len(b.type.xdmf) for b in every)
    plain = root.create_dataset("Connectivity", (corners,), np.int64)
    coded = file.create_dataset("xdyna/xdmf_topology", (corners + codes,), np.int32)
    first = start = 0
    for block in every:
        for chunk in chunks(len(block.nodes)):
            nodes = block.nodes[chunk]
            plain[first : first + nodes.size] = nodes.ravel()
            rows = np.hstack([np.tile(block.type.xdmf, (len(nodes), 1)), nodes])
            coded[start : start + rows.size] = rows.ravel()
            first, start = first + nodes.size, start + rows.size
