"""Agents, links and the network. Private."""
