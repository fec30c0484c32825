"""Private: Li and Biondi's picking of any semblance cube, as `pick --method grid`."""
