"""The reduced model: dense stepping, certificate, file, sweep and fit. It needs only NumPy, SciPy and h5py."""
