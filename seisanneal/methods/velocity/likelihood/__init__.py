"""Private: how likely a reflection is at each point of a semblance panel."""
