"""The data error formulas are equalities."""

import functools
import itertools

import numpy as np
import pytest
import unestimated
from problems import dense
from theory.problems import KINDS, basis_of, pulse, random_product, rest, sequences, squares, written_out

import wavepod
from wavepod.pod.kinds import make_rule
from wavepod.theory.formulas import tail
from wavepod.theory.projections import projection_on


@functools.cache
def model(dimension):
    return wavepod.assemble(pulse(dimension))


@pytest.mark.parametrize("inner_product", ["l2", "h1"])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_on_solutions(dimension, kind, inner_product):
    analysis = wavepod.analyse(model(dimension), pod=kind, inner_product=inner_product, cutoff=1e-14)
    for question in itertools.product((1, 8), ("l2", "h1"), ("pod", "ritz")):
        measured = analysis.projection_errors(*question).data
        assert analysis.data_error_formula(*question) == pytest.approx(measured, rel=1e-10, abs=0)
    assert analysis.data_error_formula(8) == pytest.approx(np.sum(analysis.singular_values[8:] ** 2), rel=1e-12, abs=0)


@pytest.mark.parametrize("shape", [(3, 12), (9, 30), (200, 12)])
@pytest.mark.parametrize("kind", KINDS)
def test_on_random_data(kind, shape):
    random = np.random.default_rng(shape)
    snapshots, products = random.normal(size=shape), [random_product(random, shape[1]) for _ in range(3)]
    basis = basis_of(make_rule(kind, 0.1, 0.3).from_snapshots(snapshots, first=True), products[0][0])
    vectors = written_out(kind, snapshots, 0.1, 0.3)
    for count in (1, basis.rank - 1):
        for (along, along_matrix), (norm, norm_matrix) in itertools.product(products, repeat=2):
            measured = squares(rest(vectors, basis.modes[:count], along_matrix), norm_matrix).sum()
            assert tail(basis, projection_on(basis.modes[:count], along), norm) == pytest.approx(measured, rel=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_measured_errors_are_those_of_the_stored_snapshots(kind):
    full = model(2)
    analysis = wavepod.analyse(full, pod=kind, train_until=1.0)
    snapshots = np.array(list(full.snapshots()))[:101]
    z, mass = rest(snapshots, analysis.basis.modes[:5], dense(full.gradient)), dense(full.mass)
    found = analysis.projection_errors(5, "l2", "ritz")
    assert found.data == pytest.approx(squares(written_out(kind, z, 0.01, analysis.rule.tau), mass).sum(), rel=1e-9)
    for name, rows in sequences(z, 0.01).items():
        assert found.pointwise[name] == pytest.approx(squares(rows, mass).max(), rel=1e-9, abs=0)
        assert found.summed[name] == pytest.approx(0.01 * squares(rows, mass).sum(), rel=1e-9, abs=0)


def test_with_a_driven_boundary_and_a_source():
    boundary = [{"region": "xmin", "type": "fixed", "signal": "sin(7*t)**2"}, {"region": "xmax", "type": "absorbing"}]
    problem = pulse(boundary=boundary, source=[{"point": [0.7], "signal": "ricker(t, 3)"}])
    analysis, run = wavepod.analyse(problem, inner_product="h1"), unestimated.run(problem, inner_product="h1", modes=6)
    assert analysis.data_error_formula(6, "l2") == pytest.approx(analysis.projection_errors(6, "l2").data, rel=1e-8)
    error = analysis.rom_error(6)
    assert error.energy == pytest.approx(run.error.energy, rel=1e-3)
    full, reduced = analysis.fields(6, frames=2)
    difference = (full.field(1) - reduced.field(1))[analysis.full.layout.labels]
    assert difference @ dense(analysis.full.mass) @ difference == pytest.approx(error.l2[-1] ** 2, rel=1e-8)


@pytest.mark.parametrize(
    ("question", "message"),
    [((0,), "from 1 to"), ((400,), "rank"), ((2.5,), "whole"), ((2, "h2"), "norm"), ((2, "l2", "riz"), "'ritz'")],
)
def test_bad_questions(question, message):
    with pytest.raises(wavepod.InputError, match=message):
        wavepod.analyse(model(1)).bounds(*question)
