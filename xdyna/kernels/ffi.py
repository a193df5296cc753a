"""Compile an LLVM function for this processor and register it as a target of XLA's FFI."""

import re
from typing import Any

from llvmlite import binding, ir

from xdyna.kernels import identity, targets

I32, I64, POINTER = ir.IntType(32), ir.IntType(64), ir.PointerType()

# Byte offsets into the structures of xla/ffi/api/c_api.h. A test checks them against that header.
OFFSETS = {
    "XLA_FFI_CallFrame.extension_start": 8,
    "XLA_FFI_CallFrame.args.args": 72,
    "XLA_FFI_CallFrame.rets.rets": 112,
    "XLA_FFI_Buffer.data": 24,
    "XLA_FFI_Metadata_Extension.extension_base.type": 8,
    "XLA_FFI_Metadata_Extension.metadata": 24,
    "XLA_FFI_Metadata.api_version.major_version": 24,
    "XLA_FFI_Metadata.api_version.minor_version": 28,
    "XLA_FFI_Metadata.traits": 32,
}
METADATA_EXTENSION = 1
API_VERSION = (0, 1)

PROCESSOR = (
    binding.get_process_triple(),
    binding.get_host_cpu_name(),
    binding.get_host_cpu_features().flatten(),
)
LEVELS = (2, 3)  # of optimisation: of the IR, and of the machine code


def register(function: ir.Function, results: int, label: str, in_place: int = 0) -> str:
    """Return the target's name. `function` takes pointers: its inputs, then `results` outputs.
    Before those, XLA has `in_place` more results that are inputs too.

    The name follows from the code, so a program that calls it is the same in every process.
    """
    _emit_handler(function, results, in_place)
    module, label = str(function.module), re.sub(r"\W", "", label, flags=re.ASCII)[:40]
    compiler = (PROCESSOR, LEVELS, identity.VERSIONS, identity.source(__name__))
    target = f"xdyna_{label}_{identity.digest(module, compiler)}"
    if not targets.recall(target):
        targets.keep(target, _compiled(module))
    return target


def recipe() -> tuple:
    """What turns a function into machine code. It names the processor."""
    return _emit_handler, _compiled


def _machine() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, cpu, features = PROCESSOR
    return binding.Target.from_triple(triple).create_target_machine(cpu, features, opt=LEVELS[1])


def _compiled(module: str) -> bytes:
    machine, code, objects = _machine(), binding.parse_assembly(module), []
    tuning = binding.create_pipeline_tuning_options(speed_level=LEVELS[0])
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(code, passes)
    with binding.create_mcjit_compiler(code, machine) as engine:
        engine.set_object_cache(lambda _, made: objects.append(made))
        engine.finalize_object()
    return objects[0]


def _emit_handler(function: ir.Function, results: int, in_place: int) -> None:
    """XLA_FFI_Error* handler(XLA_FFI_CallFrame*): unpack the buffers and call `function`."""
    handler = ir.Function(function.module, ir.FunctionType(POINTER, [POINTER]), "handler")
    builder, frame = ir.IRBuilder(handler.append_basic_block()), handler.args[0]

    def address(base: ir.Value, offset: int) -> ir.Value:
        return builder.gep(base, [I64(offset)], source_etype=ir.IntType(8))

    def member(base: ir.Value, name: str, kind: ir.Type = POINTER) -> ir.Value:
        return builder.load(address(base, OFFSETS[f"XLA_FFI_{name}"]), typ=kind)

    def buffers(table: str, count: int) -> list[ir.Value]:
        start = member(frame, table)
        entries = [builder.load(address(start, 8 * k), typ=POINTER) for k in range(count)]
        return [member(entry, "Buffer.data") for entry in entries]

    extension = member(frame, "CallFrame.extension_start")
    with builder.if_then(builder.icmp_unsigned("!=", extension, POINTER(None))):
        kind = member(extension, "Metadata_Extension.extension_base.type", I32)
        # XLA asks for the API version once, when the target is registered.
        with builder.if_then(builder.icmp_unsigned("==", kind, I32(METADATA_EXTENSION))):
            metadata = member(extension, "Metadata_Extension.metadata")
            fields = ("api_version.major_version", "api_version.minor_version", "traits")
            for name, value in zip(fields, (*API_VERSION, 0), strict=True):
                builder.store(I32(value), address(metadata, OFFSETS[f"XLA_FFI_Metadata.{name}"]))
            builder.ret(POINTER(None))
    inputs = buffers("CallFrame.args.args", len(function.args) - results)
    builder.call(function, inputs + buffers("CallFrame.rets.rets", in_place + results)[in_place:])
    builder.ret(POINTER(None))
