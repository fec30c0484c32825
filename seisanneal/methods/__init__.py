"""Private: the objective and moves of each published method, as a Problem."""
