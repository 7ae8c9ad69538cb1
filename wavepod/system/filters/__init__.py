"""Materials that depend on frequency: a term of C is a matrix times a passive filter. See docs/materials.md."""
