"""Proofs of how slow, late, lossy or distorted the links of a network may be."""
