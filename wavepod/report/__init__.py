"""Plots, pictures, ParaView files and pages. Reads results, and computes none."""
