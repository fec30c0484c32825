"""Private: the base class of all settings, and the settings of annealing."""
