"""Files of small named matrices, read in bounded time and memory whatever they hold."""
