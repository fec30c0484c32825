"""Private: the Kirchhoff operator, which sums traces along diffraction curves."""
