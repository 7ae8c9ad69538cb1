"""A solid's bulk modulus on the live page."""

from elastic.test_solids import BOX, ROCK, SOIL, ground
from report.test_explore import Tab, ranged, trained
from running import distance


def test_the_page_follows_vs_and_q_on_both_sides_of_the_limit_of_qp(browser, tmp_path):
    problem = ground(BOX | {"degree": 2}, [ROCK, SOIL | {"qp": "loss"}], time={"end": 2.5, "step": 0.02})
    problem["parameters"]["loss"] = ranged(25, 20, 80)
    model, tab = trained(problem), Tab(browser, tmp_path)
    tab.open(model)
    for values in ({"b": 0.61, "loss": 21}, {"b": 0.79, "loss": 47}, {"b": 0.75, "loss": 79}):
        assert distance(tab.traces(values), model.predict(values).traces.values) < 1e-7
    tab.page.close()
    assert not tab.faults
