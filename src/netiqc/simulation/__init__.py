"""Time responses and counterexamples. Private."""
