"""Private: a well's log, and its tie to the section."""
