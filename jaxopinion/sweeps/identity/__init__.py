"""Which code computed a row: ours, and a user's own."""
