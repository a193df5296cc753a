"""Compile the solver for NVIDIA GPUs on a machine that has none. Nothing is run.

It needs JAX's CUDA plugin and ptxas, which `make .venv-cuda/installed` installs.
"""

import dataclasses
import functools
import os

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import NamedSharding

from xdyna.kernels.xla import Xla
from xdyna.loads.load import Clock
from xdyna.solver import frequency, step
from xdyna.solver.courant import Courant
from xdyna.solver.discretise import discretise
from xdyna.solver.energy import HELD, Ledger
from xdyna.solver.hardware import PRECISIONS
from xdyna.solver.placement import Placement
from xdyna.solver.problem import CUT, WHOLE, Problem, Progress, State
from xdyna.solver.subdomains import AXIS


@dataclasses.dataclass(frozen=True)
class Gpu:
    capability: int
    cores: int
    lanes: int  # single-precision units in a core
    gigahertz: float
    bandwidth: float  # bytes a second
    cache: int  # MiB at the second level
    shared: int  # KiB in a core


# The SXM boards with 80 GB.
GPUS = {
    "A100": Gpu(8, 108, 64, 1.41, 2.039e12, 40, 164),
    "H100": Gpu(9, 132, 128, 1.98, 3.352e12, 50, 228),
}


@functools.cache
def devices(name, count=1):
    """A mesh of GPUs that exist only as a description."""
    gpu = GPUS[name]
    limits = {
        "core_count": gpu.cores,
        "fpus_per_core": gpu.lanes,
        "clock_rate_ghz": gpu.gigahertz,
        "memory_bandwidth": int(gpu.bandwidth),
        "device_memory_size": 79 << 30,
        "l2_cache_size": gpu.cache << 20,
        "shared_memory_per_core": gpu.shared << 10,
        "shared_memory_per_block_optin": (gpu.shared - 1) << 10,
        "shared_memory_per_block": 48 << 10,
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": 2048,
        "registers_per_block_limit": 1 << 16,
        "registers_per_core_limit": 1 << 16,
        "block_dim_limit_x": (1 << 31) - 1,
        "block_dim_limit_y": (1 << 16) - 1,
        "block_dim_limit_z": (1 << 16) - 1,
        "cuda_compute_capability": f"{{ major: {gpu.capability} }}",
        "driver_version": "'12.8.0'",
    }
    target = (
        f"gpu_device_info {{ {' '.join(f'{k}: {v}' for k, v in limits.items())} }} "
        "platform_name: 'CUDA' dnn_version_info { major: 9 } "
        "runtime_version { major: 12 minor: 8 }"
    )
    os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"  # it looks for cuBLAS and a driver
    jax.devices("cpu")  # loads the plugins
    found = topologies.get_topology_desc("", "cuda", target_config=target, topology=f"1x1x{count}")
    return jax.sharding.Mesh(np.array(found.devices), (AXIS,))


def described(tree, mesh, spec=WHOLE):
    sharding = NamedSharding(mesh, spec)
    return jax.tree.map(
        lambda a: jax.ShapeDtypeStruct(np.shape(a), a.dtype, sharding=sharding), tree
    )


def arguments(model, precision, mesh):
    """The shapes of the problem and the state, as a run on these GPUs would have them."""
    with jax.enable_x64():
        discrete = discretise(model)
        placement = Placement(discrete, Xla(PRECISIONS[precision]), jax.devices("cpu")[: mesh.size])
        problem = placement.problem(1.0, None)
        fields = placement.fields(problem)
    progress = Progress.opening(
        Clock(0.0, 0.0, 0.0),
        Courant(*[0.0] * len(Courant._fields)),
        Ledger.opened(0.0, {}, dict.fromkeys(HELD, 0.0)),
        (len(discrete.reaction_names), discrete.mesh.dimension),
        len(discrete.probes.cells),
    )
    physics = described(dataclasses.replace(problem.physics, devices=mesh), mesh)
    return (
        Problem(described(problem.subdomain, mesh, CUT), physics),
        State(described(fields, mesh, CUT), described(jax.tree.map(np.float64, progress), mesh)),
    )


def stepping(problem, state):
    """The stepping loop, traced."""
    limits = described((np.int64(1), np.float64(1)), problem.physics.devices)
    with jax.enable_x64():
        return step.advance.trace(problem, state, *limits)


def lower(traced):
    with jax.enable_x64():
        return traced.lower()


def lanczos(problem, state):
    """The measurement of the highest frequency, traced."""
    fields = state.fields
    with jax.enable_x64():
        return frequency.lanczos.trace(
            problem, fields._replace(measured=()), fields.measured, fields.kinetics.force
        )
