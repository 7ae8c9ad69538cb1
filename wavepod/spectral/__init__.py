"""Spectral elements without matrices: the cells' nodes, the 1D basis, and a compiled kernel. It knows no mesh file."""
