"""What the user asks: the problem file, its expressions, signals and tables. No FEniCSx, no MPI."""
