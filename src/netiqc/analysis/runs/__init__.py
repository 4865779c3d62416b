"""What every analysis has: options, a state, and a result in words."""
