"""Private: the public functions, and their signatures and docstrings."""
