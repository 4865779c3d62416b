"""Fitting filtered shapes to a network, by cutting planes. The checker proves what comes out."""
