"""Private: what every method does to gathers: scale, mutes, conditioning, statics and stack."""
