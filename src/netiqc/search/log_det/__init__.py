"""log det Q and its derivatives at a few frequencies, which is where a search spends its time."""
