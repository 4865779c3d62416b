"""One reader per graph format. Each returns the edges as the file lists them."""
