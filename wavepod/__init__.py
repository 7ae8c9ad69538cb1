"""Damped waves on any mesh, reduced to a fast model that bounds its own error."""

__version__ = "0.1.0"
