"""Private: minimising a function within bounds, by annealing and then by local searches."""
