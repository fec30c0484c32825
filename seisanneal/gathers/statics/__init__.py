"""Private: the statics that a user names, and the datum that they refer to."""
