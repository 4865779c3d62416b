"""Filtered multipliers of sampled and delayed links, each with the storage that proves it. Private.

docs/filtered.md derives the conditions.
"""
