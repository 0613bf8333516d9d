"""The rotations that a list of phases is split into."""

import numpy as np
import pytest

from mqt_taqr.circuits.matrices.phase_tables import _find_opposites, balance_table, find_fewest_rotations


@pytest.mark.parametrize("n", [2, 3, 6, 7, 16])
def test_opposites_are_those_of_a_search_through_all_constants(n):
    rows = np.random.default_rng(n).integers(-4 * n, 4 * n, (20, n)) * np.pi / (2 * n)
    shifted = rows[:, None] - 2 * np.pi / n * np.arange(n)[:, None]
    cancels = np.abs(np.exp(1j * (shifted[..., None] + shifted[..., None, :])) - 1) < 1e-9
    assert np.array_equal(_find_opposites(rows, 1e-10), (cancels & ~np.eye(n, dtype=bool)).any(axis=3))


@pytest.mark.parametrize("n", [5, 30, 32])
def test_a_ramp_takes_one_rotation_for_each_two_levels(n):
    phases = 2 * np.pi / n * np.arange(n)
    rotations = find_fewest_rotations(phases, 1e-10)
    assert len(rotations) == n // 2
    for plus, minus, angle in rotations:
        phases[[plus, minus]] -= angle, -angle
    assert np.allclose(np.exp(1j * (phases - phases[0])), 1)


@pytest.mark.parametrize("shape", [(2, 2), (2, 3), (3, 2), (4, 4)])
def test_balanced_tables_differ_by_constants_and_their_rows_sum_to_zero(shape):
    for table in np.random.default_rng(0).integers(-16, 16, (20, *shape)) * np.pi / 4:
        for balanced in balance_table(table, 1e-10):
            rest = table - balanced
            assert np.allclose(np.exp(1j * (rest - rest[:, :1] - rest[0] + rest[0, 0])), 1)
            assert np.allclose(np.exp(1j * balanced.sum(axis=1)), 1)
