"""Private: the layered earth, and the reflection rays through it."""
