"""Working from a record of real observations."""
