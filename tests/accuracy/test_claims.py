"""A few of the draws that `benchmarks/claims.py` runs by the hundred."""

import pytest
from accuracy.draws import draw, try_draw


# Between them: every dimension, command, kind of element, signal and wall; layers, Q, and receivers near a source.
@pytest.mark.parametrize("seed", [2, 12, 22, 26, 29, 34, 38, 39, 58, 126])
def test_a_claim_is_true_and_an_ordinary_problem_gets_an_answer(seed, tmp_path):
    outcome = try_draw(draw(seed), tmp_path)
    assert not outcome.false_claim and not (outcome.draw.ordinary and outcome.declined), str(outcome)
