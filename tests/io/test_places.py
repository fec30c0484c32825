"""Velocities reach gathers that are binned differently by place, and otherwise by number."""

import warnings

import numpy as np
import pytest
import xarray as xr

import seisanneal
from seisanneal import InputWarning
from seisanneal.io._field import Field
from seisanneal.io._places import renumbered, rows_at

TIME = np.array([0.0, 1.0])


def on_map(along, across):
    """A survey that is turned by 16 degrees."""
    x, y = 5e5 + 0.96 * along - 0.28 * across, 6e6 + 0.28 * along + 0.96 * across
    return {"x": ("cmp", x), "y": ("cmp", y)}


def line(size, count, first=1):
    along = size * (np.arange(count) + 0.5)
    coords = {"cmp": first + np.arange(count)} | on_map(along, 0)
    return xr.Dataset({"truth": ("cmp", 2000 + along)}, coords)


def grid(size, shape):
    inline, crossline = np.indices(shape).reshape(2, -1)
    across, along = size[0] * (inline + 0.5), size[1] * (crossline + 0.5)
    coords = {"inline": ("cmp", 1 + inline), "crossline": ("cmp", 1 + crossline)}
    coords |= {"cmp": 1 + np.arange(inline.size)} | on_map(along, across)
    return xr.Dataset({"truth": ("cmp", 2000 + along + 2 * across)}, coords)


def field_of(survey):
    return survey["truth"].expand_dims(time=TIME, axis=1).rename("vrms")


def picks_of(survey):
    return survey.rename(truth="vrms").swap_dims(cmp="pick")


def values(known, survey):
    field = Field(known, survey, "it")
    return np.array([field.at(k, TIME)[0] for k in range(survey.sizes["cmp"])])


@pytest.mark.parametrize(
    ("known", "wanted"),
    [
        (line(50, 12), line(12.5, 48).isel(cmp=slice(2, -2))),
        (line(12.5, 48), line(37.5, 16)),
        (line(25, 20, first=1001), line(25, 20)),
        (line(25, 20, first=2), line(25, 20)),
        (line(50, 41).isel(cmp=[0, 20, 40]), line(25, 15).isel(cmp=slice(1, None))),
        (line(50, 41).isel(cmp=[0, 20, 40]).drop_vars("y"), line(25, 15).isel(cmp=slice(1, None))),
        (
            grid((100, 50), (5, 6)),
            grid((25, 12.5), (16, 20)).where(
                lambda d: (d.inline > 2) & (d.crossline > 2), drop=True
            ),
        ),
        (grid((25, 12.5), (12, 16)), grid((50, 50), (6, 4))),
        (grid((25, 25), (8, 8)).drop_vars(["inline", "crossline"]), grid((50, 50), (4, 4))),
        (
            grid((50, 50), (4, 6)),
            line(25, 9)
            .assign_coords(on_map(37.5 + 25 * np.arange(9), 60))
            .assign(truth=("cmp", 2157.5 + 25 * np.arange(9))),
        ),
    ],
    ids=range(10),
)
def test_a_plane_is_recovered_on_other_bins(known, wanted):
    with pytest.warns(InputWarning, match="numbers put it elsewhere"):
        np.testing.assert_allclose(values(field_of(known), wanted), wanted["truth"])


@pytest.mark.parametrize("survey", [line(25, 40), grid((50, 25), (6, 7))], ids=["line", "grid"])
@pytest.mark.parametrize("wanted", [slice(None), slice(1, None, 2)])
def test_where_numbers_and_places_agree_the_coordinates_change_no_bit(survey, wanted):
    if "inline" in survey.coords and wanted.step:
        wanted = slice(7, 21)
    scatter = np.random.default_rng(0).uniform(-3, 3, survey.sizes["cmp"])
    known = field_of(survey.assign_coords(x=survey["x"] + scatter)).isel(cmp=slice(None, None, 2))
    survey = survey.isel(cmp=wanted)
    with warnings.catch_warnings(action="error"):
        found = values(known, survey)
    np.testing.assert_array_equal(found, values(known.drop_vars(["x", "y"]), survey))


def test_coordinates_that_are_of_no_use_leave_the_numbers_in_charge():
    survey = line(25, 9)
    for factor in (0, np.nan, 0.3048):
        known = survey.assign_coords(x=factor * survey["x"], y=factor * survey["y"])
        with warnings.catch_warnings(action="error"):
            np.testing.assert_array_equal(values(field_of(known), survey), survey["truth"])
    with pytest.warns(InputWarning, match="matched by CMP number, though it is far"):
        found = values(field_of(survey.assign_coords(x=survey["x"] - 4e5)), survey)
    np.testing.assert_array_equal(found, survey["truth"])


def test_fixed_picks_go_to_the_bins_that_they_lie_in():
    assert list(rows_at(picks_of(line(75, 3)), line(25, 9), "it")) == [1, 4, 7]
    assert list(rows_at(picks_of(line(75, 3).isel(cmp=[2])), line(25, 9), "it")) == [7]
    assert list(renumbered(picks_of(line(75, 4)), line(25, 9), "it")["cmp"]) == [2, 5, 8]
    with pytest.warns(InputWarning, match="4 of its functions share a bin"):
        assert list(rows_at(picks_of(line(25, 6)), line(75, 2), "it")) == [-1, 0, -1, -1, 1, -1]
    # These lie at the corners of bins that are four times as long as they are wide.
    assert (rows_at(picks_of(grid((100, 25), (3, 4))), grid((50, 12.5), (6, 8)), "it") >= 0).all()


@pytest.mark.parametrize("suffix", [".csv", ".txt", ".sgy", ".nc"])
def test_velocities_of_coarse_bins_stack_fine_ones(suffix, tmp_path):
    coarse, fine = line(100, 4), line(25, 16).isel(cmp=slice(2, -2))
    time, offset = 0.004 * np.arange(200), np.linspace(100, 1000, 6)
    arrival = np.hypot(0.5, offset / fine["truth"].values[:, None])[..., None]
    coords = {**fine.coords, "offset": ("trace", offset), "time": time}
    traces = np.exp(-(((time - arrival) / 0.012) ** 2))
    gathers = xr.DataArray(traces, coords, ("cmp", "trace", "time"), "gathers")
    velocity = field_of(coarse).interp(time=time).to_dataset()
    file = seisanneal.convert(velocity, tmp_path / f"coarse{suffix}")
    found, right = (seisanneal.stack(gathers, v, workers=0) for v in (file, field_of(fine)))
    np.testing.assert_allclose(
        found["stack"], right["stack"], atol=1e-3 * right["stack"].values.max()
    )
    assert any("placed by x and y" in note for note in found.attrs["notes"])
