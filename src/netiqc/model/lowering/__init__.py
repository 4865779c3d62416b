"""Dead times, uncertain constants, series and digital agents, as rational agents and links."""
