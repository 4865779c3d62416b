"""From a model's document to its numbers."""
