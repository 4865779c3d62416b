"""Exact rewritings that bring a network to a small problem before any form is built. Private.

They are part of every proof. docs/reductions.md has the argument for each.
"""
