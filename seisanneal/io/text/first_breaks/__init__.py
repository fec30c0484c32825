"""Private: files of first breaks, in pyGIMLi's format or as a table."""
