"""*Lanes* are a run of an array's entries that a kernel holds in the processor's vector registers.

Numba vectorises a plain loop well only if it is long. A row of 71 beams is not: its last few
entries and the loop's set-up then cost more than the rest. With lanes, a kernel says itself what
stays in registers. LLVM compiles them for any processor, so nothing here names an instruction.

These functions can be called only in a kernel, on contiguous rows, and they check no bounds.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANE_BYTES = 128  # two registers of AVX-512, four of AVX2, or eight of NEON


class _Lanes(types.Type):
    """To LLVM they are a vector of real numbers, in which a complex entry takes two places."""

    def __init__(self, entry: types.Number) -> None:
        self.is_complex = isinstance(entry, types.Complex)
        self.real = entry.underlying_float if self.is_complex else entry
        self.reals = 8 * LANE_BYTES // self.real.bitwidth
        super().__init__(name=f"lanes({entry})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        real = manager.lookup(lanes.real).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(real, lanes.reals))


@intrinsic
def load(typing: Any, row: Any, start: Any) -> Any:
    """The lanes of `row` from the entry `start` on."""
    lanes = _Lanes(row.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, row, *values), align=1)

    return lanes(row, types.intp), emit


@intrinsic
def store(typing: Any, row: Any, start: Any, lanes: Any) -> Any:
    """Write `lanes` to `row`, from the entry `start` on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, row, *values[:2]), align=1)
        return context.get_dummy_value()

    return types.none(row, types.intp, lanes), emit


@intrinsic
def zeros(typing: Any, row: Any) -> Any:
    """Lanes of 0, of the type of the entries of `row`."""
    lanes = _Lanes(row.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.get_constant_null(lanes)

    return lanes(row), emit


@intrinsic
def add_multiple(typing: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """total + factor·lanes, for a real `factor`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, scalar, entries = values
        in_first_place = builder.insert_element(entries.type(None), scalar, ir.IntType(32)(0))
        in_every_place = _shuffle(builder, in_first_place, [0] * lanes.reals)
        products = builder.fmul(entries, in_every_place, flags=["contract"])
        return builder.fadd(sums, products, flags=["contract"])

    return lanes(total, lanes.real, lanes), emit


@intrinsic
def add_times_j(typing: Any, total: Any, lanes: Any) -> Any:
    """total + j·lanes. Real lanes have no room for an imaginary part, and give `total`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums, entries = values
        if not lanes.is_complex:
            return sums
        # j·(x + jy) = −y + jx
        swapped = _shuffle(builder, entries, [place ^ 1 for place in range(lanes.reals)])
        signs = entries.type([-1.0, 1.0] * (lanes.reals // 2))
        return builder.fadd(sums, builder.fmul(swapped, signs))

    return lanes(total, lanes), emit


def _address(context: Any, builder: Any, row_type: Any, row: Any, start: Any) -> Any:
    if row_type.layout != "C":
        raise TypeError(f"Lanes need a contiguous row, and this is {row_type}.")
    data = context.make_array(row_type)(context, builder, row).data
    vector_type = context.get_value_type(_Lanes(row_type.dtype))
    return builder.bitcast(builder.gep(data, [start]), vector_type.as_pointer())


def _shuffle(builder: Any, vector: Any, places: list[int]) -> Any:
    """A vector of the numbers at those `places` of `vector`."""
    mask = ir.VectorType(ir.IntType(32), len(places))(places)
    return builder.shuffle_vector(vector, vector, mask)
