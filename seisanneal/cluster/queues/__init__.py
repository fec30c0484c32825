"""Private: submitting, looking up and cancelling jobs with the commands of each batch queue."""
