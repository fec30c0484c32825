"""Private: Toldi's gradient ascent, as `pick --method gradient`."""
