"""Meshes as plain arrays: generated, read from files and refined. Serial, and free of DOLFINx."""

from .data import Group, MeshData
from .generate import generate_mesh
from .read import MESH_SUFFIXES, read_mesh
from .refine import refine_mesh

__all__ = ["MESH_SUFFIXES", "Group", "MeshData", "generate_mesh", "read_mesh", "refine_mesh"]
