"""The engines that propose multipliers. Private."""
