"""Private: the model of the near surface that is fitted to the first breaks."""
