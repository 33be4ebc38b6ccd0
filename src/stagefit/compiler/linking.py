"""From Numba's functions to one optimised LLVM module, and from that to machine code."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from llvmlite import binding as llvm

Cpu = tuple[str, str]
"""Its name and its features, as LLVM writes them."""


@cache
def host_cpu() -> Cpu:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def target_machine(cpu: Cpu) -> Any:
    host_cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=cpu[0], features=cpu[1], opt=3, jit=True)


def link(functions: Mapping[str, Any]) -> bytes:
    """One module that holds the entry points and needs nothing from Numba or Python."""
    first, *others = [
        llvm.parse_assembly(function.inspect_llvm()) for function in functions.values()
    ]
    for other in others:
        first.link_in(other)
    for name, function in functions.items():
        first.get_function(function.native_name).name = f"stagefit_{name}"
    for symbol in (*first.functions, *first.global_variables):
        if not symbol.is_declaration and not symbol.name.startswith("stagefit_"):
            symbol.linkage = "internal"
    # One round nearly always proves that nothing raises, and a second makes no kernel faster.
    for _ in range(3):
        _optimise(first)
        needs = [f.name for f in first.functions if re.match(r"_?(numba|NRT|Py)", f.name)]
        if not needs:
            return str(first).encode()
    raise RuntimeError(f"the kernel allocates or raises, and so needs {needs}")


def emit(portable: bytes, cpu: Cpu) -> bytes:
    """Machine code, from what `link` returned."""
    return target_machine(cpu).emit_object(llvm.parse_assembly(portable.decode()))


def _optimise(module: Any) -> None:
    options = llvm.create_pipeline_tuning_options(2)
    builder = llvm.create_pass_builder(target_machine(host_cpu()), options)
    builder.getModulePassManager().run(module, builder)
    # Each function returns a status that is now a constant. These drop its callers' tests of it.
    builder = llvm.create_pass_builder(target_machine(host_cpu()), options)
    passes = llvm.create_new_module_pass_manager()
    passes.add_sccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_instruction_combine_pass()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, builder)
