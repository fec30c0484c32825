"""Private: errors, warnings and notes to the user."""
