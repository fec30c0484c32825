"""Private: SEG-2 files, the shot records of engineering seismographs."""
