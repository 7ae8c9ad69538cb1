"""Figures of curves, meshes and fields."""
