"""Sparse kernels, batched over frequency. Private."""
