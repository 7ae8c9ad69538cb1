"""From a full model to a reduced one, and their comparison."""

from wavepod.runtime.stack import require

require()
