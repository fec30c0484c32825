"""The curves that the report and the dashboard draw of a run's history."""

import numpy as np

from seisanneal.views._cooling import CURVES, typical


def test_energy_that_neighbours_trade_does_not_move_the_curve():
    energy = np.array([[-1.0, -2.0, -6.0], [-1.0, -4.0, -4.0]])
    history = dict.fromkeys([*CURVES, "energy_spread"], np.ones_like(energy))
    curves = typical(history | {"mean_energy": energy, "best_energy": energy - 1})
    assert curves["mean_energy"].tolist() == [-3, -3]
    assert curves["best_energy"].tolist() == [-4, -4]
