"""How far the traces are from the exact solution, and the level and the steps that bring them near enough."""

from wavepod.runtime.stack import require

require()
