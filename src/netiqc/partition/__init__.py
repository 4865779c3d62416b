"""Edge-partitions: parts, admissibility and making them. Private."""
