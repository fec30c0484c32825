"""Private: simulated annealing of an ensemble of replicas. Nothing here is seismic.

A problem has one or more sites, each a model to be found. Each site is searched by several Markov
chains, its replicas, which share a temperature. An epoch is the moves made at one temperature.

`Annealer` runs the epochs and cools between them. For each epoch, `EnsembleSampler` sets the
parameters, `Partition` splits the replicas into tasks, and each task runs the Metropolis loop.
"""
