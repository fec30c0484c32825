"""Private: from an annealed pick to layer velocities with error bars."""
