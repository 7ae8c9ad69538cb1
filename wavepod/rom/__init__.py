"""The reduced model: dense stepping, the certificate and the file. It needs only NumPy, SciPy and h5py."""
