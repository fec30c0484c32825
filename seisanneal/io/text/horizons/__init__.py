"""Private: picked horizons, and their times at the CMPs of a survey."""
