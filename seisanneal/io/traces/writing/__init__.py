"""Private: the headers of the SEG-Y and SU files that are written."""
