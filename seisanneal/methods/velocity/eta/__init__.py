"""Private: the estimation of eta, which describes non-hyperbolic moveout."""
