"""`advise`: who is still there, the replay of a log, and what may come of it."""
