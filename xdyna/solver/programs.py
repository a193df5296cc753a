"""Functions that XLA compiles, kept in memory and from one process to the next.

A program is found by the identity of its code, which spares tracing it. One that involves the
user's own code has no identity: it is traced, and found by the text that XLA would be given.
JAX's own cache would always trace, writes in place, and does not tell processors apart.
"""

import collections
import contextlib
import functools
import os
import pickle
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from xdyna import cluster
from xdyna.kernels import disk, ffi, identity, targets
from xdyna.kernels.item import Tree
from xdyna.solver.problem import Physics, Problem

MOST_LOADED = 96  # each takes hundreds of memory mappings, of which Linux allows 65,530
_FALSE_ALARM = re.compile(rb"(?m)^.*Target machine feature \+prefer-no-(gather|scatter) is not.*\n")
_loaded: collections.OrderedDict[Any, Any] = collections.OrderedDict()


class _Signpost(NamedTuple):
    """Where a program's code is, and what else it takes to call it."""

    entry: str
    targets: list[str]
    gives: Any  # the tree definition of its results


class Program(NamedTuple):
    """Call it as its function, whose first argument is the problem."""

    function: Callable[..., Tree]
    donated: tuple[str, ...] = ()  # the arguments whose memory it may use for its results
    options: Mapping[str, Any] = {}  # for XLA

    def __call__(self, *arguments: Tree) -> Tree:
        return self.compiled(*arguments)(*arguments)

    def compiled(self, problem: Problem, *others: Tree) -> Any:
        leaves, takes = jax.tree.flatten(((problem, *others), {}))
        key = (self.function, takes, tuple((np.shape(a), a.dtype) for a in leaves))
        _loaded[key] = found = _loaded.pop(key, None) or self._found(key, problem, *others)
        while len(_loaded) > MOST_LOADED:
            _loaded.popitem(last=False)
        return found

    def trace(self, problem: Problem, *others: Tree) -> Any:
        # A fresh function, so that JAX holds on to nothing of it.
        fresh = functools.wraps(self.function)(lambda *arguments: self.function(*arguments))
        options = self._options(problem.physics)
        jitted = jax.jit(
            fresh, donate_argnames=self.donated, keep_unused=True, compiler_options=options
        )
        return jitted.trace(problem, *others)

    def _options(self, physics: Physics) -> dict[str, Any]:
        """XLA's older emitters join native kernels as well, and compile in under half the time.
        Later versions of XLA no longer have them."""
        if physics.backend.name == "native" and jaxlib.__version__ == "0.10.1":
            return {"xla_cpu_use_fusion_emitters": False}
        return dict(self.options)

    def _found(self, key: Any, problem: Problem, *others: Tree) -> Any:
        devices, takes = list(problem.physics.devices.devices), key[1]
        if not _is_wanted(devices):
            return self.trace(problem, *others).lower().compile()
        setting = (_surroundings(devices), self.donated, self._options(problem.physics))
        if known := identity.identify(key, setting):
            kept = disk.read(name := f"signpost_{known.digest}")
            if kept and (found := _load(pickle.loads(kept), takes, devices)):
                return found
            known.forget()
        lowered = self.trace(problem, *others).lower()
        text = lowered.as_text()
        whole = _holds_its_constants(text, takes.num_leaves)
        if not (whole or known):
            return lowered.compile()
        entry = f"program_{identity.digest(text, setting, whole or name)}"
        signpost = _Signpost(entry, targets.named_in(text), lowered.out_tree)
        if not (found := _load(signpost, takes, devices)):
            found = lowered.compile()
            _keep(entry, found)
        if known:
            disk.write(name, pickle.dumps(signpost))
        return found


def _holds_its_constants(text: str, arguments: int) -> bool:
    """Newer JAX passes large constants as further arguments, and keeps them with the code."""
    signature = re.search(r"@main\(.*", text)
    return signature is not None and len(re.findall(r"%arg\d+:", signature[0])) == arguments


def _is_wanted(devices: list[Any]) -> bool:
    # GPUs in several processes tune a program together: one that skipped that would stall the rest.
    together = cluster.size() > 1 and devices[0].platform != "cpu"
    settings = jax.config.values
    allowed = settings["jax_enable_compilation_cache"] and not settings["jax_compilation_cache_dir"]
    return disk.folder() is not None and allowed and not together


def _surroundings(devices: list[Any]) -> tuple:
    """All that bears on the code that XLA makes of a text."""
    settings = {k: repr(v) for k, v in jax.config.values.items() if k.startswith("jax_")}
    hardware = [(each.id, each.device_kind, each.client.platform_version) for each in devices]
    process = (cluster.size(), jax.process_index() if cluster.size() > 1 else 0)
    flags = os.environ.get("XLA_FLAGS")
    return ffi.PROCESSOR, identity.VERSIONS, hardware, process, flags, sorted(settings.items())


def _keep(entry: str, compiled: Any) -> None:
    with contextlib.suppress(ValueError, NotImplementedError, RuntimeError):  # XLA cannot write it
        disk.write(entry, serialize_executable.serialize(compiled)[0])


def _load(signpost: _Signpost, takes: Any, devices: list[Any]) -> Any:
    if not all(map(targets.recall, signpost.targets)) or not (code := disk.read(signpost.entry)):
        return None
    with contextlib.suppress(RuntimeError, OSError), _without_false_alarms():
        return serialize_executable.deserialize_and_load(
            code, takes, signpost.gives, devices[0].client, devices
        )
    return None


@contextlib.contextmanager
def _without_false_alarms() -> Iterator[None]:
    """XLA takes two of LLVM's tuning hints for instructions that an Intel processor lacks, and
    warns of SIGILL with every program that it loads. So standard error is held back, and then
    passed on without those lines."""
    with tempfile.TemporaryFile() as held, open(os.dup(2), "wb", buffering=0) as real:
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(real.fileno(), 2)
            held.seek(0)
            real.write(_FALSE_ALARM.sub(b"", held.read()))
