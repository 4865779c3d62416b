"""From analysis to design: parameters that are tuned or swept."""
