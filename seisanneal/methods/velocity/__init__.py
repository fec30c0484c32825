"""Private: velocity."""
