"""Expressions, and tables of them that evaluate to arrays."""
