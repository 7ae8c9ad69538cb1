"""Cells as polynomials, and points in them, in NumPy alone: a reduced model needs them without FEniCSx."""
