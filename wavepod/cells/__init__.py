"""Cells as polynomials, and points in them. A reduced model needs them without FEniCSx."""
