"""Private: the `seisanneal` command."""
