"""Questions that a reduced model answers alone: sweeps and fits."""
