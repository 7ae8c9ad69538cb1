"""The formulas and theorems of Janes and Singler, evaluated on any problem."""

from wavepod.runtime.stack import require

require()
