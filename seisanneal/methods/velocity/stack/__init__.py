"""Private: the job `stack`."""
