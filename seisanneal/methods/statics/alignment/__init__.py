"""Private: the alignment of each trace with its pilot trace."""
