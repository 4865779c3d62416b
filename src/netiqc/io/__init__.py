"""Model files, graph files and certificates. Private."""
