"""A porous volume on the live page."""

from filters.test_porous_volumes import duct, exact
from report.test_explore import Tab, ranged, trained
from running import distance

import wavepod


def test_the_page_gives_mikis_traces(browser, tmp_path):
    problem = duct(parameters={"c": ranged(343, 330, 350)}, time={"end": 0.25, "step": 1e-4})
    model = trained(wavepod.load_problem(problem, {"mesh.elements": "spectral", "material.1.speed": "c"}))
    tab, predicted = Tab(browser, tmp_path), model.predict({"c": 335}).traces
    tab.open(model)
    shown = tab.traces({"c": 335})
    tab.page.close()
    assert distance(shown, predicted.values) < 1e-6 and distance(shown, exact(predicted.times, speed=335)) < 0.01
    assert not tab.faults
