"""Private: SEG-Y and SU files."""
