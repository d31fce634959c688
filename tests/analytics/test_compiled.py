"""The compiled parts that stand in for a library's, against that library; and the cache of machine code."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from analytics.arrays import bridge_gaps
from analytics.native.loops import median, ranked
from analytics.native.matrices import triangles, tridiagonalise, whiten
from testbed.servers import ROOT


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=30))
def test_ranks_and_the_median_are_those_of_sorting(numbers):
    assert [ranked(np.array(numbers, float), rank) for rank in range(len(numbers))] == sorted(numbers)
    assert median(np.array(numbers, float)) == np.median(numbers)


def test_a_gap_takes_the_nearest_value_within_reach():
    gap = np.nan
    bridged = bridge_gaps(np.array([gap, gap, gap, 1, gap, 2, gap, gap, gap, gap, gap, 3, gap]), 2)
    np.testing.assert_array_equal(bridged, [gap, 1, 1, 1, 1, 2, 2, 2, gap, 3, 3, 3, 3])


@pytest.mark.parametrize("size", [1, 2, 12])
def test_the_change_of_basis_keeps_the_eigenvalues_and_the_solutions(size):
    rng = np.random.default_rng(size)
    roots, vectors = rng.normal(size=(2, size, size)), rng.normal(size=(size, 2))
    signal, noise = roots[0] @ roots[0].T, np.eye(size) + roots[1] @ roots[1].T
    turned, moved = np.tril(signal), vectors.copy()
    whiten(turned, np.tril(noise), moved)
    tridiagonalise(turned, moved)
    beside = np.diag(np.diag(turned, -1), -1)
    banded = np.diag(np.diag(turned)) + beside + beside.T
    assert linalg.eigvalsh(banded) == pytest.approx(linalg.eigvalsh(signal, noise))
    wanted = vectors.T @ linalg.solve(signal + 0.3 * noise, vectors)
    assert moved.T @ linalg.solve(banded + 0.3 * np.eye(size), moved) == pytest.approx(wanted)


def test_triangles_give_the_least_squares_of_all_rows_even_with_an_empty_column():
    columns, found = np.random.default_rng(0).normal(size=(5, 20)), np.zeros((2, 4, 4))
    columns[1] = 0
    triangles(columns.copy(), 3, found)
    for triangle, target in zip(found, columns[3:], strict=True):
        rows = np.column_stack([*columns[:3], target])
        assert triangle.T @ triangle == pytest.approx(rows.T @ rows)


def test_machine_code_is_kept_until_anything_that_went_into_it_changes(tmp_path):
    (tmp_path / "whole.py").write_text(
        "from analytics.native.compiled import announce_compiling, compiled\nfrom part import scaled\n\n"
        "@compiled\ndef outer(number):\n    return scaled(number)\n\n"
        "announce_compiling(lambda _: print('compiling'))\nprint(outer(2.0))\n"
    )

    def printed(factor):
        (tmp_path / "part.py").write_text(f"FACTOR = {factor}\n\ndef scaled(number):\n    return FACTOR * number\n")
        code = f"import sys; sys.path.append({str(tmp_path)!r}); import whole"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=ROOT, text=True).split()

    assert [printed(3), printed(3), printed(40)] == [["compiling", "6.0"], ["6.0"], ["compiling", "80.0"]]


def test_without_the_jit_a_function_runs_as_python_and_divides_by_zero_in_silence():
    code = (
        "import sys, numpy; from analytics.native.compiled import compiled\n"
        "print(*compiled(lambda values: values / 0)(numpy.array([1.0, 0.0])), 'numba' in sys.modules)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-W", "error", "-c", code], cwd=ROOT, env=environment, text=True)
    assert printed.split() == ["inf", "nan", "False"]
