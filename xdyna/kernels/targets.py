"""The machine code that this process has loaded, each piece as a target of XLA's FFI."""

import ctypes
from typing import Any

import jax
from llvmlite import binding

from xdyna.kernels import disk

_engines: dict[str, Any] = {}  # by target; machine code lives as long as its engine


def recall(target: str) -> bool:
    """Register a target that was compiled before, if its code is still there."""
    if target not in _engines and (code := disk.read(target)):
        _load(target, code)
    return target in _engines


def keep(target: str, code: bytes) -> None:
    disk.write(target, code)
    _load(target, code)


def named_in(text: str) -> list[str]:
    return [target for target in _engines if target in text]


def _load(target: str, code: bytes) -> None:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine()
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    handler = ctypes.CFUNCTYPE(None)(engine.get_function_address("handler"))
    # The code is kept with it, as LLVM reads it in place.
    if _engines.setdefault(target, (engine, code))[0] is engine:
        jax.ffi.register_ffi_target(target, jax.ffi.pycapsule(handler), platform="cpu")
