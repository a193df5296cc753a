"""Several processes that share one run, under srun or mpirun.

Every process runs the same script, sets up the whole model, and steps its own subdomain. What the
hosts must tell each other goes over JAX's CPU back end, so none of it passes through a GPU.
"""

import atexit
import contextlib
import functools
import json
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from xdyna.errors import XdynaError

# The variables for the count of processes, this one's rank, and its rank on its node. Slurm's is
# that of a step, so plain `python` in a batch script of many tasks stays one process.
LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_LOCAL_RANK"),
    ("PMI_SIZE", "PMI_RANK", "MPI_LOCALRANKID"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID", "SLURM_LOCALID"),
)
SILENCE_SECONDS = 30  # after which a process counts as dead
PARTING_SECONDS = 86_400  # for which the others wait for one that is still post-processing
PACKETS = (256, 1 << 20)  # bytes; each size is compiled once
_failed = False


def _launch() -> tuple[int, int, int] | None:
    for count, rank, local in LAUNCHERS:
        if os.environ.get(count, "").isdigit() and int(os.environ[count]) > 1:
            place = os.environ.get(local) or os.environ.get("SLURM_LOCALID", "0")
            return int(os.environ[count]), int(os.environ[rank]), int(place)
    return None


def join() -> None:
    """Meet the other processes of the launcher, if there is one."""
    launch = None if os.environ.get("XDYNA_INDEPENDENT") else _launch()
    if launch is None or jax.distributed.is_initialized():
        return
    count, rank, local = launch
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if "jax_enable_preemption_service" in jax.config.values:  # it would swallow SIGTERM
        jax.config.update("jax_enable_preemption_service", False)
    try:
        jax.distributed.initialize(
            num_processes=count,
            process_id=rank,
            local_device_ids=[local % len(visible.split(",")) if visible else local],
            heartbeat_timeout_seconds=SILENCE_SECONDS,
            shutdown_timeout_seconds=PARTING_SECONDS,
        )
    except (RuntimeError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise XdynaError(
            f"This is one of {count} processes, but it cannot join the others: "
            f"{cause} Start the script with xdyna run, which joins before it "
            "computes anything, and if need be set JAX_COORDINATOR_ADDRESS to HOST:PORT on the "
            "first node. For separate runs, set XDYNA_INDEPENDENT=1."
        ) from error
    atexit.register(_leave_at_once_after_failure)


def note_failure() -> None:
    """This process is about to end because of an error."""
    global _failed
    _failed = True


def _leave_at_once_after_failure() -> None:
    """JAX would wait at its parting barrier, while the others wait for this process to step."""
    if _failed or getattr(sys, "last_value", None) is not None:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(1)


def size() -> int:
    return jax.process_count() if jax.distributed.is_initialized() else 1


def leads() -> bool:
    """Whether this process writes the log and the files."""
    return size() == 1 or jax.process_index() == 0


@functools.cache
def _hosts() -> tuple[Any, Any, Any]:
    firsts = {device.process_index: device for device in reversed(jax.devices("cpu"))}
    mesh = jax.sharding.Mesh(np.array([firsts[k] for k in range(size())]), ("host",))
    spread, whole = (NamedSharding(mesh, PartitionSpec(*axes)) for axes in (["host"], []))
    return firsts[jax.process_index()], spread, jax.jit(lambda rows: rows, out_shardings=whole)


def gathered(own: np.ndarray) -> np.ndarray:
    """[process, ...] on every host, from arrays of one shape."""
    if size() == 1:
        return own[None]
    (device, spread, share), data = _hosts(), np.ascontiguousarray(own).reshape(-1).view(np.uint8)
    packet = PACKETS[len(data) > PACKETS[0]]
    every = np.empty((size(), len(data)), np.uint8)
    for start in range(0, len(data), packet):
        piece = data[start : start + packet]
        row = jax.device_put(np.pad(piece, (0, packet - len(piece)))[None], device)
        rows = share(jax.make_array_from_single_device_arrays((size(), packet), spread, [row]))
        every[:, start : start + packet] = np.asarray(rows.addressable_data(0))[:, : len(piece)]
    return every.view(own.dtype).reshape(size(), *own.shape)


def on_host(array: jax.Array) -> np.ndarray:
    """A copy of an array that is cut along its first axis, one piece to a device."""
    shards = sorted(array.addressable_shards, key=lambda shard: shard.index[0].start or 0)
    own = np.concatenate([shard.data for shard in shards])
    return own if array.is_fully_addressable else gathered(own).reshape(array.shape)


def from_everyone(value: Any) -> list[Any]:
    """Anything that JSON can hold."""
    if size() == 1:
        return [value]
    text = np.frombuffer(json.dumps(value).encode(), np.uint8)
    longest = gathered(np.array([len(text)])).max()
    rows = gathered(np.pad(text, (0, longest - len(text)), constant_values=ord(" ")))
    return [json.loads(row.tobytes()) for row in rows]


def on_lead(action: Callable[[], Any]) -> Any:
    """Do it in the leading process. Its outcome, or its XdynaError, is that of every process."""
    if size() == 1:
        return action()
    try:
        outcome = [action() if leads() else None, None]
    except XdynaError as error:
        outcome = [None, str(error)]
    value, message = from_everyone(outcome)[0]
    if message is not None:
        raise XdynaError(message)
    return value


@contextlib.contextmanager
def explaining_losses() -> Iterator[None]:
    try:
        yield
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        if size() == 1 or not any(word in str(error).lower() for word in ("gloo", "nccl")):
            raise
        raise XdynaError(
            f"Process {jax.process_index()} of {size()} has lost contact with another, which was "
            "killed or failed: see its messages. Start the job again with resume=True (xdyna run "
            "--resume) to go on from the last checkpoint."
        ) from error
