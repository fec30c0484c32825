"""Private: SEG-Y and SU files, which share their trace headers."""
