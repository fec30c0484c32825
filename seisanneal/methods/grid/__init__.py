"""Private: annealed picking of any semblance cube (Li and Biondi), as `pick --method grid`."""
