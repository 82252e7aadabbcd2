import itertools
import subprocess
import sys
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_arithmetic import EDGES, Q, any_workers, elements, evaluate, exact, extension_product, point, seeds

from vpdr.algebra import extension, field, matrix, ntt, small
from vpdr.algebra.workers import Workers
from vpdr.errors import InputError

lengths = st.sampled_from([1, 2, 7, 31, 32, 33, 100, 1023, 1024, 1025, 2049, 8200])
cell_types = st.sampled_from([(np.int8, 2**7), (np.int16, 2**15), (np.int32, 2**23)])


def test_every_pair_of_edge_values():
    a, b = np.array(list(itertools.product(EDGES, EDGES)), np.uint64).T
    assert (field.add(a, b) == (exact(a) + exact(b)) % Q).all()
    assert (field.subtract(a, b) == (exact(a) - exact(b)) % Q).all()
    assert (field.multiply(a, b) == exact(a) * exact(b) % Q).all()


@given(seeds, lengths)
def test_entrywise_operations(seed, length):
    a, b = elements(seed, 2, length)
    assert (field.add(a, b) == (exact(a) + exact(b)) % Q).all()
    assert (field.subtract(a, b) == (exact(a) - exact(b)) % Q).all()
    assert (field.multiply(a, b[:1]) == exact(a) * int(b[0]) % Q).all()


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1))
def test_lift(values):
    assert field.lift(np.array(values)).tolist() == [value % Q for value in values]


@given(st.lists(st.integers(0, 2**24 - 1), min_size=1))
def test_points(positions):
    assert field.points(np.array(positions)).tolist() == [point(position) for position in positions]


@given(seeds, st.integers(1, 3), st.integers(1, 5), st.integers(1, 3), lengths, any_workers)
def test_dot_and_mix(seed, slots, height, count, length, workers):
    rows, vectors = elements(seed, slots, height, length), elements(seed + 1, slots, count, length)
    expected = exact(vectors) @ exact(rows).transpose(0, 2, 1) % Q
    assert (matrix.dot(rows, vectors, workers) == expected).all()
    weights = elements(seed + 2, slots, count, height)
    assert (matrix.mix(weights, rows, workers) == exact(weights) @ exact(rows) % Q).all()


@pytest.mark.parametrize("value", [Q - 1, Q - 2, 2**64 - 2**32 - 1])
def test_dot_does_not_overflow_on_the_largest_limbs(value):
    row = np.full((1, 1, 2**16), value, np.uint64)
    assert matrix.dot(row, row).item() == 2**16 * value**2 % Q


@given(seeds, st.integers(1, 20), st.integers(1, 20), st.integers(1, 20), st.booleans(), any_workers)
def test_swap_axes(seed, rows, columns, depth, mirrored, workers):
    values = elements(seed, rows, columns, depth)
    expected = values.transpose(1, 0, 2)[:, :, :: -1 if mirrored else 1]
    assert (matrix.swap_axes(values, workers, mirrored) == expected).all()


@given(seeds, st.integers(0, 4), st.integers(1, 70))
def test_times_powers(seed, length, count):
    factors, bases = elements(seed, 3, length), elements(seed + 1, length)
    powers = exact(bases)[:, None] ** np.arange(count, dtype=object)
    assert (field.times_powers(factors, bases, count) == exact(factors)[:, :, None] * powers % Q).all()


@given(seeds, st.integers(1, 5), st.integers(1, 40), any_workers)
def test_extension_products(seed, count, length, workers):
    a, b, rows = elements(seed, 3, count), elements(seed + 1, 3, length), elements(seed + 2, 3, count, length)
    outer = extension_product(exact(a)[:, :, None], exact(b)[:, None])
    assert (extension.outer(a, b, workers) == outer.reshape(3, -1)).all()
    inner = extension_product(exact(rows), exact(b)[:, None]).sum(axis=2) % Q
    assert (extension.dot(rows, b) == inner).all()
    assert (extension.dot_base(rows[0], b) == exact(b) @ exact(rows[0]).T % Q).all()


@given(
    seeds, st.integers(0, 6), st.integers(1, 19), st.integers(0, 50), st.sampled_from([1, 2, 4]), any_workers
)
def test_transform_evaluates_each_block_at_its_points(seed, log_rows, lanes, first, blocks, workers):
    rows = 1 << log_rows
    coefficients = elements(seed, blocks * rows, lanes)
    values = ntt.evaluate(coefficients.copy(), first, blocks, workers)
    for row in range(0, blocks * rows, 3):
        block = exact(coefficients[row - row % rows :][:rows])
        assert (values[row] == evaluate(block, point(first * rows + row))).all()


@given(seeds, st.integers(0, 12), st.integers(1, 19), any_workers)
def test_inverse_undoes_forward(seed, log_rows, lanes, workers):
    coefficients = elements(seed, 1 << log_rows, lanes)
    assert (ntt.inverse(ntt.forward(coefficients.copy()), workers) == coefficients).all()


@given(seeds, cell_types, st.sampled_from([1, 3, 8, 9, 13]), lengths, any_workers)
def test_small_products(seed, cell_type, rows, columns, workers):
    dtype, bound = cell_type
    entries = np.random.default_rng(seed).integers(-bound, bound, (rows, columns), dtype)
    vectors, weights = elements(seed, 2, columns), elements(seed + 1, 3, rows)
    assert (small.dot(entries, vectors, workers) == exact(vectors) @ exact(entries).T % Q).all()
    combined = small.combine(weights, entries, columns + 2, workers)
    assert (combined[:, :columns] == exact(weights) @ exact(entries) % Q).all()
    assert not combined[:, columns:].any()


@pytest.mark.parametrize(
    ("dtype", "entry"), [(np.int8, -128), (np.int16, -(2**15)), (np.int32, -(2**23)), (np.int32, 2**23)]
)
def test_small_products_do_not_overflow_in_the_longest_runs(dtype, entry):
    size, values = 2**20, np.array(EDGES, np.uint64)
    vectors, expected = np.repeat(values[:, None], size, axis=1), exact(values) * entry * size % Q
    assert (small.dot(np.full((1, size), entry, dtype), vectors)[:, 0] == expected).all()
    assert (small.combine(vectors, np.full((size, 1), entry, dtype), 1)[:, 0] == expected).all()


def test_two_jobs_run_at_once_if_a_thread_is_free_and_in_turn_if_none_is():
    workers, meeting = Workers(2), threading.Barrier(2, timeout=30)
    assert sorted(workers.both(meeting.wait, meeting.wait)) == [0, 1]

    def nested():
        meeting.wait()
        return workers.both(threading.get_ident, threading.get_ident), meeting.wait()

    ((ours, also_ours), _), ((theirs, also_theirs), _) = workers.both(nested, nested)
    assert ours == also_ours != theirs == also_theirs


@pytest.mark.parametrize("count", [1, 2])
def test_the_error_of_either_of_two_jobs_reaches_the_caller(count):
    for jobs in itertools.permutations([int, lambda: 1 / 0]):
        with pytest.raises(ZeroDivisionError):
            Workers(count).both(*jobs)


def test_workers_cover_every_item_once_under_concurrent_and_nested_callers():
    workers, results = Workers(3), []

    def nested(start, stop):
        return [start + i for part in workers.split(stop - start, 10**9, range) for i in part]

    def call():
        results.append([i for part in workers.split(100, 10**9, nested) for i in part])

    threads = [threading.Thread(target=call) for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert results == [list(range(100))] * 8


def test_no_workers_is_an_input_error():
    with pytest.raises(InputError, match="at least 1"):
        Workers(0)


def test_cached_kernels_run_without_starting_the_compiler():
    program = """
import sys, numpy
from vpdr.algebra import field
print(*field.multiply(numpy.array([2**63], "u8"), numpy.array([4], "u8")), "numba.np.linalg" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == f"{2**65 % Q} False\n"
