"""Private: the rows and columns of a text file, and the names of its columns."""
