import numpy as np
import pytest

from beamcast.base.sparse import combine_rows
from beamcast.gateway.precoders.cholesky import eliminate

TYPES = [np.float32, np.float64, np.complex64, np.complex128]


def draw(rng, dtype, *shape):
    values = rng.standard_normal((*shape, 2)) @ [1, 1j]
    return (values if np.dtype(dtype).kind == "c" else values.real).astype(dtype)


@pytest.mark.parametrize("dtype", TYPES)
def test_rows_of_every_length_combine_in_place_and_nothing_else_is_written(dtype):
    rng = np.random.default_rng(0)
    for length in range(72):
        rows, first = draw(rng, dtype, 6, length + 5), length % 4
        which = rng.permutation(6)[: length % 7].astype(np.uint64)
        factors, part = draw(rng, dtype, len(which)), slice(first, first + length)
        expected = rows.copy()
        expected[2, part] = factors @ rows[which, part]
        combine_rows(rows[2, part], rows, first, which, factors)
        np.testing.assert_allclose(rows, expected, rtol=0, atol=50 * np.finfo(dtype).eps)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("filled", [0, 0.03, 0.2, 1])
def test_the_solver_agrees_with_lapack_and_reads_only_the_upper_triangle(dtype, filled):
    rng = np.random.default_rng(1)
    for size in 1, 7, 33, 71:
        channels = draw(rng, dtype, size, size) * (rng.random((size, size)) < filled)
        gram = channels.conj().T @ channels + 4 * np.eye(size, dtype=dtype)
        sides = draw(rng, dtype, size, 40)
        expected = np.linalg.solve(gram.astype(complex), sides)
        assert eliminate(np.triu(gram) + np.tril(draw(rng, dtype, size, size), -1), sides)
        np.testing.assert_allclose(sides, expected, rtol=0, atol=200 * np.finfo(dtype).eps)
