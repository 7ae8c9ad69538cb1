"""The certificate's factors give the residual's dual norms, which are computed here from dense matrices."""

import numpy as np
import pytest
from problems import PLATE, dense

import wavepod
from wavepod.train.certificate import Certifier, _upper_root
from wavepod.train.projection import project


@pytest.mark.parametrize("count", [5, 70])
def test_the_factors_give_the_dual_norms_and_no_less(count):
    full, rng = wavepod.assemble(PLATE), np.random.default_rng(count)
    mass = dense(full.mass)
    free = np.delete(np.arange(len(mass)), full.fixed)
    factor, modes = np.linalg.cholesky(mass[np.ix_(free, free)]), np.zeros((count, len(mass)))
    modes[:, free] = np.linalg.solve(factor.T, np.linalg.qr(rng.standard_normal((len(free), count))).Q).T
    certificate = Certifier(full).certify(modes, project(full, modes))

    basis = np.vstack([full.lifts, modes])
    terms = np.vstack([full.loads, full.lifts @ mass, *(basis @ dense(each) for each in full.damping + full.stiffness)])
    terms -= terms @ modes.T @ modes @ mass
    weights = rng.standard_normal((20, len(terms))) / np.linalg.norm(terms, axis=1)
    residuals = (weights @ terms)[:, free]
    stiffness = np.tensordot(certificate.reference, [dense(each) for each in full.stiffness], 1)
    for dual, norm in (
        (certificate.mass_dual, mass),
        (certificate.stiffness_dual, stiffness + certificate.shift**2 * mass),
    ):
        exact = np.sqrt(np.sum(residuals.T * np.linalg.solve(norm[np.ix_(free, free)], residuals.T), axis=0))
        ratios = np.linalg.norm(weights @ dual.T, axis=1) / exact
        assert np.all((ratios >= 1) & (ratios < 1 + 1e-5))


def test_a_gram_matrix_that_rounding_made_indefinite_gets_a_root_above_it():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6))).Q
    gram = turn.T * [1, 0.5, 1e-3, 1e-7, 0, -1e-9] @ turn
    root = _upper_root(gram, 1e-12)
    raised = np.linalg.eigvalsh(root.T @ root - gram)
    assert np.all((raised > 2e-9) & (raised < 1e-8))
