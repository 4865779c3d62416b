"""Kinds of link: each one's set, its multipliers and its members."""
