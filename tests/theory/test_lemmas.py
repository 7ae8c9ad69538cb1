"""The paper's lemmas and theorems, against dense arithmetic on stored snapshots."""

import numpy as np
import pytest
from problems import dense
from scipy.linalg import eigh
from theory.problems import KINDS, pulse, rebuild, rest, sequences, squares, written_out

import wavepod
from wavepod.pod.kinds import make_rule


def test_states_are_rebuilt_from_their_ddqs():
    z, step = np.random.default_rng(1).normal(size=(12, 4)), 0.3
    first, velocity, *later = make_rule("ddq", step, 1).from_snapshots(z, first=True)
    accelerations = np.array(later) / step**0.5
    assert velocity + step * np.cumsum(accelerations, axis=0) == pytest.approx(np.diff(z, axis=0)[1:] / step)
    for n in range(3, 13):
        weights = n - np.arange(2, n)
        assert first + (n - 1) * step * velocity + step**2 * weights @ accelerations[: n - 2] == pytest.approx(z[n - 1])


@pytest.mark.parametrize("rank", [4, 9])
@pytest.mark.parametrize("kind", KINDS)
def test_the_vectors_are_as_independent_as_the_snapshots(kind, rank):
    random, rule = np.random.default_rng(rank), make_rule(kind, 0.2, 0.5)
    snapshots = random.normal(size=(9, rank)) @ random.normal(size=(rank, 20))
    vectors = rule.from_snapshots(snapshots, first=True)
    assert (len(vectors), np.linalg.matrix_rank(vectors, tol=1e-9)) == (9, rank)
    assert next(rebuild(rule, [vectors])) == pytest.approx(snapshots)


class Stored:
    """A full and a reduced solution, and the parts η and ϕ of their difference."""

    def __init__(self, dimension, viscous, kelvin_voigt, count=6):
        self.analysis = wavepod.analyse(pulse(dimension), {"D": viscous, "G": kelvin_voigt}, pod="ddq", cutoff=1e-14)
        full, self.step = self.analysis.full, 0.01
        self.mass, self.gradient = dense(full.mass), dense(full.gradient)
        self.full, self.reduced = (
            np.array([each.field(index)[full.layout.labels] for index in range(151)])
            for each in self.analysis.fields(count, frames=151)
        )
        self.eta = rest(self.full, self.analysis.basis.modes[:count], self.gradient)
        self.phi = self.reduced - (self.full - self.eta)

    def energy(self, u):
        parts = sequences(u, self.step)
        return (squares(parts["velocities"], self.mass) + 1.3**2 * squares(parts["averages"], self.gradient)) / 2


CASES = [(1, 0.5, 0), (1, 0, 0.01), (1, 20, 0), (2, 0.2, 0.002), (3, 0, 0.05)]


@pytest.mark.parametrize(("dimension", "viscous", "kelvin_voigt"), [*CASES, (1, 0, 0)])
def test_both_models_lose_the_energy_that_damping_takes(dimension, viscous, kelvin_voigt):
    stored = Stored(dimension, viscous, kelvin_voigt)
    for u in (stored.full, stored.reduced):
        velocity, energy = sequences(u, stored.step)["centred_velocities"], stored.energy(u)
        loss = squares(velocity, viscous * stored.mass + kelvin_voigt * stored.gradient)
        assert np.diff(energy) == pytest.approx(-stored.step * loss, abs=1e-11 * energy[0])


@pytest.mark.parametrize(("dimension", "viscous", "kelvin_voigt"), CASES)
def test_the_energy_inequality_holds_with_half_of_the_papers_sums(dimension, viscous, kelvin_voigt):
    """Lemma 4.3's proof starts from ½∂E where Proposition 4.2 gives ∂E."""
    stored = Stored(dimension, viscous, kelvin_voigt)
    free = np.setdiff1d(np.arange(len(stored.mass)), stored.analysis.full.fixed)
    poincare = eigh(stored.gradient[np.ix_(free, free)], stored.mass[np.ix_(free, free)], eigvals_only=True)[0]
    accelerations = squares(np.diff(stored.eta, 2, axis=0) / stored.step**2, stored.mass)
    velocities = squares(sequences(stored.eta, stored.step)["centred_velocities"], stored.mass)
    supply = accelerations / (viscous + 2 * poincare * kelvin_voigt) + viscous * velocities
    energy = stored.energy(stored.phi)
    assert np.all(np.diff(energy) <= stored.step * supply / 2)
    assert energy.max() <= energy[0] + stored.step * supply.sum() / 2


@pytest.mark.parametrize(("dimension", "viscous", "kelvin_voigt"), CASES)
def test_both_sides_of_the_theorems(dimension, viscous, kelvin_voigt):
    stored = Stored(dimension, viscous, kelvin_voigt)
    found, error = stored.analysis.theorems(6), stored.full - stored.reduced
    l2, h1 = (squares(written_out("ddq", stored.eta, 0.01, 1), each).sum() for each in (stored.mass, stored.gradient))
    start, first = stored.energy(stored.phi)[0], squares(stored.phi, stored.mass)[0]
    values = [found.start_energy, found.energy.left, found.energy.right, found.pointwise.left, found.pointwise.right]
    expected = [
        start,
        stored.energy(error).max(),
        start + l2 + h1,
        squares(error, stored.mass).max(),
        first + start + l2,
    ]
    assert values == pytest.approx(expected, rel=1e-7, abs=0)


DAMPED = {"speed": 1, "viscous": 0.1}


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"reduction": {"pod": "blended"}}, "reduction.pod"),
        ({"reduction": {"pod": "ddq", "inner_product": "h1"}}, "reduction.inner_product"),
        ({"reduction": {"pod": "ddq", "train_until": 1}}, "reduction.train_until"),
        ({"source": [{"point": [0.3], "signal": "t"}]}, "source"),
        ({"boundary": [{"region": "xmax", "type": "free"}]}, "boundary"),
        ({"boundary": [{"region": "xmax", "type": "absorbing"}]}, "boundary"),
        ({"boundary": [{"region": "xmax", "type": "fixed", "signal": "t"}]}, "boundary"),
        ({"material": [{"speed": 1}]}, "material"),
        ({"material": [DAMPED | {"density": 2}]}, "material.density"),
        ({"material": [DAMPED | {"speed": "1 + x"}]}, "material.speed"),
        ({"material": [DAMPED, {"where": "x < 0.5", "speed": 2}]}, "material.speed"),
        ({"material": [DAMPED, {"where": "x < 0.5", "kelvin_voigt": 0.1}]}, "material.kelvin_voigt"),
    ],
)
def test_the_theorems_refuse_what_is_outside_their_hypotheses(tables, key):
    problem = pulse(reduction={"pod": "ddq"}, parameters={}, material=[DAMPED]) | tables
    with pytest.raises(wavepod.InputError, match="theorems") as caught:
        wavepod.analyse(problem).theorems(3)
    assert caught.value.key == key


@pytest.mark.parametrize(
    "tables",
    [
        {"material": [DAMPED | {"where": "x < 0.5"}, DAMPED | {"where": "x > 0.5"}]},
        {"material": [{"speed": 3}, DAMPED], "boundary": [{"type": "free"}, {"type": "fixed"}]},
    ],
)
def test_the_theorems_accept_another_spelling_of_the_same_problem(tables):
    plain = pulse(parameters={}, material=[DAMPED])
    first, second = (wavepod.analyse(each, pod="ddq").theorems(3).energy for each in (plain, plain | tables))
    assert second.scaling_factor == pytest.approx(first.scaling_factor)
