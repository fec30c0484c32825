"""Private: what the report shows of a user's problem."""
