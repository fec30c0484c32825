"""Private: finding the first break of each trace."""
