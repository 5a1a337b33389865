"""Ask the processor for memory ahead of its use. Terminals' data far outgrow its caches."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from beamcast.channel.arrays import inner_kernel

LINE_BYTES = 64


@intrinsic
def _prefetch(_: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.void(types.intp), emit


@inner_kernel
def prefetch(array: Any, index: int) -> None:
    """A hint only, for an element of a contiguous array. An index out of range does no harm."""
    _prefetch(np.intp(array.ctypes.data) + np.intp(index) * array.itemsize)  # type: ignore[call-arg]


@inner_kernel
def prefetch_row(table: Any, row: int) -> None:
    step = LINE_BYTES // table.itemsize
    for column in range(0, table.shape[1] + step - 1, step):
        prefetch(table, row * table.shape[1] + column)
