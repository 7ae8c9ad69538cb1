"""Proper orthogonal decomposition of a stream of vectors, on PETSc and SLEPc. It knows no mesh."""

from wavepod.runtime.stack import require

require()
