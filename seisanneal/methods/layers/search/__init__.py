"""Private: the annealing of one layer, which finds the right peak of semblance."""
