"""Projection, the choice of r, greedy sampling and the check: where fem, pod and rom meet."""

from wavepod.stack import require

require()
