"""Numbers and systems without rounding."""
