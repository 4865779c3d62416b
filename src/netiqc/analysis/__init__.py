"""What users call, exported by the top-level package. Private."""
