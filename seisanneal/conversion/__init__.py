"""Private: the commands `convert` and `info`, which take a file of any kind."""
