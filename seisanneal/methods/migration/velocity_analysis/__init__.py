"""Private: the rounds of migrating and picking in which the job finds its velocity."""
