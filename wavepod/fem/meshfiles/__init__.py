"""Meshes as plain arrays: generated, read from files and refined. Serial, and free of DOLFINx."""

from .data import Group, MeshData
from .generate import generate_mesh
from .read import MESH_SUFFIXES, read_mesh
from .refine import refine_mesh
from .share import declared_cells, read_mesh_share

__all__ = [
    "MESH_SUFFIXES",
    "Group",
    "MeshData",
    "declared_cells",
    "generate_mesh",
    "read_mesh",
    "read_mesh_share",
    "refine_mesh",
]
