"""Private: grid."""
