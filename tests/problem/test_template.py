import re
import tomllib

import pytest

from wavepod.problem.loading import load_problem
from wavepod.problem.template import problem_template


def test_the_plain_template_is_a_small_rectangle():
    problem = load_problem(tomllib.loads(problem_template()))
    assert problem.mesh.cells == (40, 30)
    for entry in (*problem.source, *problem.receiver):
        assert all(0 < x < size for x, size in zip(entry.point, problem.mesh.size, strict=True))


def test_the_template_for_sound_is_air():
    problem = load_problem(tomllib.loads(problem_template(field="pressure")))
    assert (problem.physics.field, problem.material[0].density) == ("pressure", 1.2)


@pytest.mark.parametrize("size", [1e-6, 1.0, 3e4])
def test_the_pulse_and_the_span_suit_the_mesh(size):
    inside = [(size / 3, size / 7), (size / 2, size / 2)]
    text = problem_template("a.msh", extent=[(0, 0), (size, size)], inside=inside, cell_size=size / 30)
    problem = load_problem(tomllib.loads(text))
    speed, source = problem.material[0].speed, problem.source[0]
    highest = 2.5 * float(re.fullmatch(r"ricker\(t, (.*)\)", source.signal.expression)[1])
    assert 10 <= speed / highest / (size / 30) < 11.2
    assert 3 < problem.time.end * speed / size < 10
    assert source.point == pytest.approx(inside[0], rel=1e-9)


def test_names_stay_text_when_their_entries_are_uncommented():
    names = ['a "b"', "back\\slash", "two\nlines\x7f", "{Küche} 🎵"]
    text = problem_template('my "room".msh', names, names)
    text = re.sub(r"(?m)^# (\[\[.*)\n# (.*)\n# ", r"\1\n\2\n", text)
    problem = load_problem(tomllib.loads(text))
    assert problem.mesh.file.name == 'my "room".msh'
    for entries in (problem.material, problem.boundary):
        assert [entry.region for entry in entries[1:]] == [(name,) for name in names]
