"""Private: statics as steps of a job that alternates them with velocity analysis."""
