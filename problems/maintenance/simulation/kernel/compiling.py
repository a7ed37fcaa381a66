"""How the kernel's functions are compiled, and the few things that they need and Python cannot say."""

import inspect
from typing import Any

from numba import typeof, types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from wearwise.runtime.compiled import jit

# A callee is cached only as a part of the entry point. Reference counting would cost more than the work.
_CALLEE: dict[str, Any] = {
    "cache": False,
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
compiled = jit(**_CALLEE)
inlined = jit(**_CALLEE, forceinline=True)


def extension(function: Any) -> Any:
    """Compile a function only for a model that is `extended`, which is its first argument. For any other it gives 0.

    A study without standby, queues, ages and the like then waits neither for their compiling nor for their branches.
    """
    real = compiled(function)

    def call(model: Any, *arguments: Any) -> Any:
        raise NotImplementedError("only compiled code can call this")

    def call_real(model: Any, *arguments: Any) -> Any:
        return real(model, *arguments)

    def call_nothing(model: Any, *arguments: Any) -> Any:
        return 0

    def choose(model: Any, *arguments: Any) -> Any:
        return call_real if model.extended else call_nothing

    overload(call, jit_options={**_CALLEE, "forceinline": True})(choose)
    return call


@intrinsic  # type: ignore[untyped-decorator]
def call_back(typing: Any, address: Any, number: Any, age: Any, span: Any, gap: Any, chance: Any) -> Any:
    """Call the C function `double f(int64, double, double, double, double)` at an address."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from llvmlite import ir

        function = ir.FunctionType(ir.DoubleType(), [argument.type for argument in arguments[1:]])
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return types.float64(types.int64, types.int64, *[types.float64] * 4), emit


def native_address(function: Any, *examples: Any) -> int:
    """The address of a function's machine code for arguments like these. Its last argument is left at its default."""
    *_, last = inspect.signature(function.py_func).parameters.values()
    signature = (*map(typeof, examples), types.Omitted(last.default))
    function.compile(signature)
    result = function.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


@intrinsic  # type: ignore[untyped-decorator]
def call_native(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the integer function at a `native_address` with a tuple of the types that it was made for."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, convention = tuple(map(types.unliteral, arguments)), context.call_conv
        function = builder.inttoptr(values[0], convention.get_function_type(types.int64, kinds).as_pointer())
        unpacked = cgutils.unpack_tuple(builder, values[1], len(kinds))
        return convention.call_function(builder, function, types.int64, kinds, unpacked)[1]

    return types.int64(types.int64, arguments), emit


@intrinsic  # type: ignore[untyped-decorator]
def keep_loops_rolled(typing: Any) -> Any:
    """Do not unroll or vectorise the calling function's loops. Most of them run once or twice."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic  # type: ignore[untyped-decorator]
def first_argument_is_constant(typing: Any) -> Any:
    """Promise that nothing changes the memory behind the calling function's first argument while it runs."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        context.call_conv.get_arguments(builder.function)[0].add_attribute("noalias")
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic  # type: ignore[untyped-decorator]
def out_of_line(typing: Any) -> Any:
    """Keep the calling function out of its callers: copies of rare branches crowd the processor's caches."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.discard("alwaysinline")  # which it inherits from its caller
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), emit


@intrinsic  # type: ignore[untyped-decorator]
def seldom_called(typing: Any) -> Any:
    """Have the calling function's callers laid out for the case in which it is not called."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("cold")
        return context.get_dummy_value()

    return types.none(), emit
