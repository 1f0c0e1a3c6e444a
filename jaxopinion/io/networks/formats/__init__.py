"""One reader for each network format. Each returns the edges as the file lists them."""
