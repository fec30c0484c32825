"""Private: layers."""
