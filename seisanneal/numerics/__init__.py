"""Private: small numerical tools that know nothing seismic."""
