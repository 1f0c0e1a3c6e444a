"""Controllers choose each round's effort."""
