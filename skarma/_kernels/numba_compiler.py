"""A numba compiler that optimises each function once.

numba optimises a function and makes machine code of it, and does both again inside every caller,
at every level. Here a helper is only translated. A kernel gathers all the helpers that it reaches,
optimises them together, and then takes in any other kernels that it calls, as they are.

This leans on numba's internals, so `numba_internals.compiler_options` guards its import.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler
from numba.core.types.functions import BaseFunction

_KERNEL = "skarma kernel "  # starts the name of its library, which the cache keeps
# These look for closures and array expressions, which no kernel has.
_IDLE_PASSES = (untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites)
_RELIED_ON = (  # so that the import fails if one is gone
    JITCodeLibrary._finalize_final_module,
    JITCodeLibrary._get_module_for_linking,
    JITCodeLibrary._optimize_final_module,
    JITCodeLibrary._optimize_functions,
    JITCPUCodegen._pass_builder,  # marks LLVM's new pass manager, from numba 0.62 on
    JITCPUCodegen.set_env,
    BaseFunction.get_call_type,
)


class _NoMachineCode:
    """Stands for the code generator when numba asks to write into a helper's machine code."""

    def set_env(self, name: str, environment: Any) -> None:
        """Do nothing: only code that handles Python objects reads its environment."""


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Skip this first round, which the kernel's own makes needless."""
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_Library):
    def finalize(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return _NoMachineCode() if self._finalized else self._codegen


class _KernelLibrary(_Library):
    def finalize(self) -> None:
        reached = _reached_from(self)
        self._kernels = [library for library in reached if library.name.startswith(_KERNEL)]
        self._linking_libraries = [library for library in reached if library not in self._kernels]
        super().finalize()

    def _optimize_final_module(self) -> None:
        functions = [own for own in self._final_module.functions if not own.is_declaration]
        # `lanes` marks its users, which are vectorised by hand. Their other loops are short.
        has_lanes = any(b"optsize" in b" ".join(function.attributes) for function in functions)
        for function in functions:
            if has_lanes:
                function.add_function_attribute("optsize")
            if function.linkage.name == "linkonce_odr":  # lets LLVM drop unused arguments
                function.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)
        for library in self._kernels:
            self._final_module.link_in(library._get_module_for_linking(), preserve=True)


def _reached_from(library: Any) -> list[Any]:
    """List the libraries that one calls, itself or through helpers; each before its callees."""
    finished: dict[Any, None] = {}

    def visit(caller: Any) -> None:
        for callee in caller._linking_libraries:
            if callee not in finished:
                if isinstance(callee, _HelperLibrary):
                    visit(callee)
                finished[callee] = None

    visit(library)
    return list(reversed(finished))  # LLVM links only what is called already


@contextmanager
def _remembering_operators() -> Iterator[None]:
    """Have numba find the type of ``a + b`` or ``a[i]`` once, not several times at every use.

    It compiles under one lock, so no other thread meets the change.
    """
    functions: Any = BaseFunction
    resolve = functions.get_call_type
    known: dict[Any, Any] = {}

    def remembered(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        if keywords or getattr(function.typing_key, "__module__", "") != "_operator":
            return resolve(function, context, args, keywords)
        key = (function, *args)
        if key not in known:
            known[key] = resolve(function, context, args, keywords)
        return known[key]

    functions.get_call_type = remembered
    try:
        yield
    finally:
        functions.get_call_type = resolve


class _LeanCompiler(Compiler):
    library_class: type
    prefix = ""

    def compile_extra(self, function: Any) -> Any:
        generator = self.state.targetctx.codegen()
        self.state.library = self.library_class(generator, self.prefix + function.__qualname__)
        self.state.library.enable_object_caching()
        with _remembering_operators():
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        pipelines: list[Any] = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [step for step in pipeline.passes if step[0] not in _IDLE_PASSES]
        return pipelines


class HelperCompiler(_LeanCompiler):
    """For a function that only kernels call."""

    library_class = _HelperLibrary


class KernelCompiler(_LeanCompiler):
    """For a function that Python calls."""

    library_class = _KernelLibrary
    prefix = _KERNEL
