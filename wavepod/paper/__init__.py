"""The experiments and series solutions of Janes and Singler, arXiv 2309.03375, through wavepod's public API."""
