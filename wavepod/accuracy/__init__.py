"""How far the traces are from the exact solution, and the degree, refinement and step that bring them near enough."""

from wavepod.runtime.stack import require

require()
