"""Private: measure dip on the stack, and widen the error bars by what it does to the pick."""
