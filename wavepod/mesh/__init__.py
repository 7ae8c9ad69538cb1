"""Meshes as plain arrays: generated, checked and refined. Serial, and free of DOLFINx."""
