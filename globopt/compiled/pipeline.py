"""How Numba's code for a kernel is linked and optimised.

Left to itself, Numba optimises a function and generates its machine code once on its own, and again inside each
caller, at every level. Here a kernel that another one calls, a callee, is only translated. An entry, which Python
calls, takes private copies of all its callees and optimises them once. Its rounding, and so the node counts, then do
not depend on what else the process has compiled.
"""

from functools import partial
from typing import Any

from llvmlite import binding as llvm
from numba.core import compiler

FORMAT = 2
"""It is part of each key in the cache. Raise it with any change that alters the machine code."""


class Pipeline(compiler.Compiler):
    """Numba's own, but for the last step."""

    def __init__(self, typing: Any, target: Any, library: Any, args: Any, returns: Any, flags: Any, *rest: Any) -> None:
        if library is None:
            library = target.codegen().create_library("globopt")
            library.enable_object_caching()
            if hasattr(library, "_optimize_final_module") and hasattr(library, "_shared_module"):
                finish = _keep_for_callers if flags.no_cpython_wrapper else _optimise_privately
                library._optimize_final_module = partial(finish, library)
        super().__init__(typing, target, library, args, returns, flags, *rest)


def _keep_for_callers(library: Any) -> None:
    """Put a callee's code aside for callers to link, and leave nothing to generate machine code for."""
    _drop_unused(library)
    library._finalize_dynamic_globals()  # Notes any address in this process that the code holds, while it is there.
    library._shared_module = library._final_module.clone()
    for shared, own in zip(library._shared_module.functions, library._final_module.functions, strict=True):
        if not own.is_declaration:
            if own.linkage == llvm.Linkage.external:
                shared.linkage = llvm.Linkage.linkonce_odr
            own.linkage = llvm.Linkage.internal
    _drop_unused(library)


def _drop_unused(library: Any) -> None:
    if not hasattr(llvm, "create_module_pass_manager"):
        passes = llvm.create_new_module_pass_manager()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(library._final_module, library.codegen._pass_builder())
    else:  # Numba 0.61
        passes = llvm.create_module_pass_manager()
        passes.add_global_dce_pass()
        passes.run(library._final_module)


def _optimise_privately(library: Any) -> None:
    """Optimise an entry. Callees that are private to it also lose the arguments that they do not use."""
    for function in library._final_module.functions:
        if function.linkage == llvm.Linkage.linkonce_odr and function.name.startswith("_ZN"):
            function.linkage = llvm.Linkage.internal
    type(library)._optimize_final_module(library)
