"""Where the training's budget ran out, the rich model is no witness to the reduced one's accuracy."""

import pytest
from problems import DUCT

import wavepod

SPEEDS = {"c": {"value": 1.25, "range": [0.8, 1.25]}, "end": {"value": 0.3}}


@pytest.mark.parametrize("settings", [{"modes": 20}, {"tolerance": 0.01}])
def test_no_accuracy_is_claimed_for_values_that_were_not_learnt(settings):
    problem = DUCT | {"parameters": SPEEDS, "time": {"end": 3, "step": 0.002}}
    model = wavepod.run(problem, max_solves=1, frames=0, **settings).model
    prediction = model.predict({"c": 0.8})
    assert wavepod.check(problem, model, {"c": 0.8}).summary["error"]["receivers"] > 3 * prediction.verdict.reduction
    assert prediction.summary["accuracy"]["total"] is None
    assert any("did not learn these values" in each for each in prediction.warnings)
    assert any("did not learn" in each for each in wavepod.sweep(model, {"c": [0.8, 1, 1.25]}).summary["warnings"])
    assert not any("did not learn" in each for each in model.predict().warnings)
