"""Private: the catalogue, and a folder for each method."""
