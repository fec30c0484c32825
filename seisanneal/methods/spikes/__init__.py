"""Private: spikes."""
