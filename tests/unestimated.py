"""`solve` and `run` without the estimate of the error, which takes further solves. For tests of other things."""

from functools import partial

import wavepod

solve = partial(wavepod.solve, estimate=False)
run = partial(wavepod.run, estimate=False)
