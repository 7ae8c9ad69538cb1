"""Ranks, memory, staged files, progress and the check of the stack. It knows nothing of waves."""
