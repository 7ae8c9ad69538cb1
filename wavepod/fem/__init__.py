"""Mesh files, UFL forms, assembly and the full stepper: the only home of DOLFINx and UFL."""
