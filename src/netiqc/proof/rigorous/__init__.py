"""The proof again, in exact and ball arithmetic. No floating-point result decides anything here.

From the forms it takes only the structure: which numbers are multiplied and added. Floats from the
model and the certificate count as the exact binary fractions that they are.
"""
