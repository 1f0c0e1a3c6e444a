"""From bytes to text, cells and columns. Nothing here knows of networks."""
