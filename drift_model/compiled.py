"""CasADi functions as machine code, called without allocation."""

import copy
import ctypes
import functools
import struct
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, ParamSpec

import casadi as ca
import numpy as np

from drift_model.storage.cache import cached, compile_library
from drift_model.types import Array

_Given = ParamSpec("_Given")


def filler(array: Array) -> Callable[..., None]:
    """A call that fills an array from as many numbers, several times faster than NumPy would."""
    return functools.partial(struct.Struct(f"{array.size}d").pack_into, array.data, 0)


def symbols(kind: Any) -> Any:
    """A named tuple of scalar symbols, and of the named tuples that its fields are declared as."""
    parts = kind.__annotations__.items()
    return kind(*(symbols(of) if hasattr(of, "_fields") else ca.SX.sym(name) for name, of in parts))


def flat(values: Iterable[Any]) -> list[Any]:
    """The leaves of nested tuples. One named tuple thus lays out both symbols and their numbers."""
    return [leaf for each in values for leaf in (flat(each) if isinstance(each, tuple) else [each])]


def vector(values: Iterable[Any]) -> Any:
    return ca.vertcat(*flat(values))


def evaluated(name: str, outputs: list[Any], inputs: list[tuple[Any, Any]]) -> list[Any]:
    """`outputs`, with each of their symbols given the value that it is paired with in `inputs`.

    Values of many columns give a column of results for each, and compile to a loop. Unrolled,
    such code is evicted by every solve, and takes longer to fetch than to run.
    """
    own = [vector([symbol]) for symbol, _ in inputs]
    body = ca.Function(name, own, [ca.densify(vector([each])) for each in outputs], {"cse": True})
    values = [value for _, value in inputs]
    shared = [value.size2() == 1 for value in values]
    return list(body.map(max(value.size2() for value in values), shared).call(values))


class CompiledFunction:
    """A compiled function of dense vectors.

    `inputs` and `outputs` are its own buffers, so each call overwrites the last result: copy what
    you keep. Matrices are flattened column by column. Arguments left out keep their values.
    """

    def __init__(self, name: str, inputs: list[Any], outputs: list[Any]) -> None:
        dense = [ca.vec(ca.densify(output)) for output in outputs]
        function = ca.Function(name, inputs, dense, {"cse": True})

        def build(folder: Path) -> None:
            generator = ca.CodeGenerator("source.c")
            generator.add(function)
            generator.generate(f"{folder}/")
            compile_library([folder / "source.c"], folder / "library.so")

        library = ctypes.CDLL(str(cached(name, [function.serialize()], build) / "library.so"))
        self._code = getattr(library, name)
        self._sizes = [[value.numel() for value in side] for side in (inputs, dense)]
        self._work_sizes = function.sz_arg(), function.sz_res(), function.sz_iw(), function.sz_w()
        self._allocate()

    def _allocate(self) -> None:
        arguments, results, integers, reals = self._work_sizes
        self.inputs: list[Array] = [np.zeros(size) for size in self._sizes[0]]
        self.outputs: list[Array] = [np.zeros(size) for size in self._sizes[1]]
        self._addresses = [(ctypes.c_void_p * n)() for n in (arguments, results)]
        work = (ctypes.c_longlong * integers)(), (ctypes.c_double * reals)()
        self.run = functools.partial(self._code, *self._addresses, *work, 0)
        self.share(self.inputs, self.outputs)

    def twin(self) -> "CompiledFunction":
        """The same code, with empty buffers of its own."""
        other = copy.copy(self)
        other._allocate()
        return other

    def share(self, inputs: Sequence[Array] = (), outputs: Sequence[Array] = ()) -> None:
        """Work in these arrays instead of its first buffers, so that `run` needs no copying."""
        sides = zip((self.inputs, self.outputs), (inputs, outputs), self._addresses, strict=True)
        for buffers, arrays, addresses in sides:
            for index, array in enumerate(arrays):
                fits = array.size == buffers[index].size and array.dtype == float
                if not (fits and array.flags.c_contiguous):
                    raise ValueError(f"array {index} cannot stand in for its buffer")
                buffers[index] = array.reshape(-1)
                addresses[index] = array.ctypes.data

    def __call__(self, *arguments: Any) -> list[Array]:
        for buffer, value in zip(self.inputs, arguments, strict=False):
            buffer[:] = value
        self.run()
        return self.outputs


def built_once(build: Callable[_Given, CompiledFunction]) -> Callable[_Given, CompiledFunction]:
    """Forming the expressions takes a third of a short run, and a sweep makes many of those."""
    first: Callable[..., CompiledFunction] = functools.cache(build)

    @functools.wraps(build)
    def again(*arguments: _Given.args, **keywords: _Given.kwargs) -> CompiledFunction:
        return first(*arguments, **keywords).twin()

    return again


def on_arrays(name: str) -> Callable[[Callable[[Any], dict[str, Any]]], Callable[[Any], Any]]:
    """Compiles a function of a named tuple of arrays, which gives some of them new values by name.

    It is written for symbols that are the arrays' transposes. Once decorated, it takes the arrays
    themselves, and returns a call that reads and writes them in place. They must outlive the call.
    """

    def decorate(write: Callable[[Any], dict[str, Any]]) -> Callable[[Any], Any]:
        @functools.cache
        def build(shapes: Any) -> tuple[CompiledFunction, list[str], list[str]]:
            each = shapes._asdict().items()
            outputs = write(shapes._make(ca.MX.sym(key, *shape[::-1]) for key, shape in each))
            inputs = ca.symvar(ca.veccat(*outputs.values()))
            function = CompiledFunction(name, inputs, list(outputs.values()))
            return function, [symbol.name() for symbol in inputs], list(outputs)

        def bind(arrays: Any) -> Any:
            function, *sides = build(arrays._make(array.shape for array in arrays))
            function = function.twin()
            function.share(*([arrays._asdict()[key] for key in side] for side in sides))
            return function.run

        return bind

    return decorate
