"""Private: the job `scan`, from gathers to a semblance cube."""
