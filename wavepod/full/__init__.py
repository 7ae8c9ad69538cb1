"""The full model, its stepper and its linear solvers, on PETSc. It knows no mesh."""

from wavepod.runtime.stack import require

require()
