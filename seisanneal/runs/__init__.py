"""Private: the jobs and their settings. Their functions are public as `seisanneal.<job>`."""
