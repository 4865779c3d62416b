"""What connects a question about a network to the search and the checker."""
