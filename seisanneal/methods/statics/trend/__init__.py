"""Private: a velocity that is too smooth to absorb statics."""
