"""The limits on a model. docs/model-file.md lists them, and a test keeps the list true."""

AGENTS = 1_000_000
LINKS = 5_000_000
ORDER = 40
PORTS = 64
SERIES = 8
"""Uncertainties on one link."""
NUMBERS = 50_000_000
"""In the matrices or coefficients of agents of one shape, or in the gains of all links."""
EXPRESSION_LENGTH = 10_000
NESTING = 32
"""Of brackets in an expression, and of lists and mappings in a file."""
FILE_BYTES = 200_000_000
ALIASED_VALUES = 10_000_000
