"""The compact table of traces gives what plain arrays give."""

import numpy as np
import pytest

from seisanneal.io.traces._trace_table import BATCH, TraceTable, positions_in

COUNT = 2 * BATCH + 7


@pytest.mark.parametrize("distinct", [1, 5, 300, 10**9])
def test_columns_groups_and_positions(distinct):
    rng = np.random.default_rng(distinct)
    a, b, kept = (
        rng.integers(distinct, size=COUNT) / 4,
        rng.integers(-2, 2, COUNT),
        rng.random(COUNT),
    )
    halves = [TraceTable(len(a[k]), {"a": a[k], "b": b[k]}) for k in (slice(9), slice(9, None))]
    table = TraceTable.joined(halves)
    table.keep(kept > 0.01)
    a, b = a[kept > 0.01], b[kept > 0.01]
    np.testing.assert_array_equal(table.computed(lambda part: part["a"] * part["b"]), a * b)
    groups = table.groups("a", "b")
    np.testing.assert_array_equal(groups, np.unique(a + 1j * b, return_inverse=True)[1])
    seen, expected = {}, []
    for group in groups.tolist():
        expected.append(seen.get(group, 0))
        seen[group] = expected[-1] + 1
    np.testing.assert_array_equal(positions_in(groups), expected)
