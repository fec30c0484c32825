"""Private: the least-squares fit of reflection times that follows each search."""
