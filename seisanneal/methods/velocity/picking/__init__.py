"""Private: the job `pick`, which anneals a velocity function through each panel."""
