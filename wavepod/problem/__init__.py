"""The problem file: its schema, its loading and overrides. No FEniCSx, no MPI."""
