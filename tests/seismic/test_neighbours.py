import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisanneal.seismic._neighbours import (
    bin_positions,
    interpolation_on_area,
    links,
    nearest,
    patches,
    two_colours,
)


def grid(rows, columns):
    return np.indices((rows, columns)).reshape(2, -1).T.astype(float)


@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 9))
def test_patches_cover_every_cmp_of_a_survey_with_holes(rows, columns, seed):
    positions = grid(rows, columns)
    positions = positions[
        (np.random.default_rng(seed).random(len(positions)) < 0.6) | (positions.sum(1) == 0)
    ]
    weight = np.zeros(len(positions))
    for patch in patches(positions, 10, 3):
        weight[patch.cmps] += patch.weight
    assert weight.min() >= 1


@pytest.mark.parametrize("steps", [(1, 1), (10, 1)])
def test_the_links_of_a_grid_run_along_both_axes(steps):
    positions = grid(5, 7) * steps
    pairs, lengths = links(positions)
    assert np.sum(lengths == 1) + np.sum(lengths == 10) == 4 * 7 + 5 * 6
    assert (np.count_nonzero(np.diff(positions[pairs], axis=1), axis=2) == 1).all()


def test_a_survey_is_told_from_a_crooked_line_by_its_coordinates_alone():
    x, y = (25 * grid(6, 20) @ [[0.8, 0.6], [-0.6, 0.8]]).T
    cmp = np.arange(120)
    assert bin_positions({"cmp": cmp, "x": x, "y": y}).shape == (120, 2)
    assert bin_positions({"cmp": cmp, "x": 25.0 * cmp, "y": 300 * np.sin(cmp / 20)}).shape == (
        120,
        1,
    )


def test_interpolation_reproduces_a_plane():
    known, wanted = 5 * grid(3, 3), grid(11, 11)
    members, weights = interpolation_on_area(known, wanted)
    np.testing.assert_allclose(
        (weights * (known @ [2, -3])[members]).sum(axis=1), wanted @ [2, -3], atol=1e-9
    )


@pytest.mark.parametrize("shape", [(9,), (5, 6)])
def test_two_colours_make_a_chequerboard(shape):
    places = np.argwhere(np.ones(shape)).astype(float)
    colours = two_colours(nearest(places, 2 * len(shape), within=1).cmps)
    np.testing.assert_array_equal(colours ^ colours[0], places.sum(axis=1) % 2)
