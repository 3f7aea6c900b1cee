"""CasADi functions as machine code, called without allocation."""

import ctypes
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from drift_model.cache import cached, compile_library
from drift_model.types import Array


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
            compile_library([folder / "source.c"], folder / "library.so", ["-O1"])

        library = ctypes.CDLL(str(cached(name, [function.serialize()], build) / "library.so"))
        self._entry = getattr(library, name)
        self.inputs: list[Array] = [np.zeros(value.numel()) for value in inputs]
        self.outputs: list[Array] = [np.zeros(value.numel()) for value in dense]
        self._arguments = (
            (ctypes.c_void_p * function.sz_arg())(*(a.ctypes.data for a in self.inputs)),
            (ctypes.c_void_p * function.sz_res())(*(a.ctypes.data for a in self.outputs)),
            (ctypes.c_longlong * function.sz_iw())(),
            (ctypes.c_double * function.sz_w())(),
            0,
        )

    def __call__(self, *arguments: Any) -> list[Array]:
        for buffer, value in zip(self.inputs, arguments, strict=False):
            buffer[:] = value
        self._entry(*self._arguments)
        return self.outputs
