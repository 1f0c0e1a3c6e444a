"""Networks, mixing and dynamics. Nothing here knows a file, a terminal or a plot."""
