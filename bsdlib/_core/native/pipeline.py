"""numba's compiler, less the work that kernels do not need.

Nothing here changes what a kernel computes, or how numba treats other code. Should
numba rename a method or a pass that is named here, it will merely do that work again.
"""

import operator
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.datamodel import ArgPacker
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

_NEEDLESS_PASSES = {
    # These look for `with`, closures, whole-array arithmetic and numba's extensions.
    "WithLifting",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralUnroll",
    "NopythonRewrites",
    # This marks where each variable's reference ends, and kernels count none.
    "IRLegalization",
}

# numba optimises each function three times and makes machine code of it, even of one
# that is only ever inlined. The next two classes do each of these once, for the whole.


class _EntryLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        try:
            passes, builder = self.codegen._module_pass_manager()
        except (AttributeError, TypeError):  # As in numba 0.61.
            super()._optimize_final_module()
        else:
            passes.run(self._final_module, builder)


class _CalleeLibrary(_EntryLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WholeTuples:
    """Pass a named tuple as one value. numba would take it apart into a hundred."""

    def __init__(self, models: Any) -> None:
        self._models = models

    def lookup(self, kind: Any) -> Any:
        model = self._models.lookup(kind)
        return _Whole(model) if isinstance(kind, types.BaseNamedTuple) else model


class _Whole:
    def __init__(self, model: Any) -> None:
        self.get_argument_type = model.get_value_type
        self.as_argument = self.from_argument = lambda builder, value: value


class _Operator(types.Function):
    """numba would try all its meanings of `+` or `[]` again wherever one is used."""

    _signatures: dict[Any, Any] = {}

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        key = self, *args
        if key not in self._signatures:
            self._signatures[key] = super().get_call_type(context, args, keywords)
        return self._signatures[key]


@cache  # One for all, or numba would compile its own helpers again for each.
class _Remembering:
    """A typing context that works out the type of each call once, not in each round."""

    _signatures: dict[Any, Any] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_value_type(self, value: Any) -> Any:
        kind = self._context.resolve_value_type(value)
        is_operator = getattr(value, "__module__", None) == operator.add.__module__
        return _Operator(kind.templates) if is_operator else kind

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        key = function, *args, *dict(keywords).items()
        if self._signatures.get(key) is None:
            found = self._context.resolve_function_type(function, args, keywords)
            self._signatures[key] = found
        return self._signatures[key]


@cache
def _size_of(kind: Any) -> int:
    """numba would have LLVM parse a module to find this, for every variable."""
    return cpu_target.target_context.get_abi_sizeof(kind)


class _Compiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.typingctx = _Remembering(self.state.typingctx)
        context = self.state.targetctx = self.state.targetctx.subtarget()
        context.typing_context = self.state.typingctx
        context.get_abi_sizeof = _size_of
        models = _WholeTuples(context.data_model_manager)
        context.get_arg_packer = partial(ArgPacker, models)
        pipelines = super().define_pipelines()
        for each in pipelines:
            each.passes[:] = [
                step for step in each.passes if step[0].__name__ not in _NEEDLESS_PASSES
            ]
            each.finalize()
        return pipelines


class EntryCompiler(_Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), "entry")
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class CalleeCompiler(_Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _CalleeLibrary(self.state.targetctx.codegen(), "callee")
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().define_pipelines()


def _extreme(beats: Callable[[Any, Any], bool]) -> Callable[..., Any]:
    """`min` or `max` of numbers. numba would compile its own for each set of types."""

    def extreme(*values: Any) -> Any:
        raise NotImplementedError("only machine code calls this")

    class Template(AbstractTemplate):
        key = extreme

        def generic(self, args: Any, keywords: Any) -> Any:
            kinds = [types.unliteral(each) for each in args]
            if len(kinds) > 1 and (common := self.context.unify_types(*kinds)):
                return common(*kinds)
            return None

    infer_global(extreme, types.Function(Template))

    @lower_builtin(extreme, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = signature.return_type
        compare = context.get_function(beats, types.boolean(kind, kind))
        best, *others = (
            context.cast(builder, value, given, kind)
            for value, given in zip(args, signature.args)
        )
        for value in others:
            best = builder.select(compare(builder, (value, best)), value, best)
        return best

    return extreme


SUBSTITUTES = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}
