"""`design`: which people to win over for good, and which ties to add."""
