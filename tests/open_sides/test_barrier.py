"""The demo's insertion loss, against boundary elements."""

import re

import numpy as np
import pytest
from open_sides.unbounded import behind_a_barrier
from running import ROOT, python


def insertion_loss(band):
    scene = (5, 5.25), 2.5, (2, 0.3), [(9, 0.5), (13, 1.5)], min(0.12, 30 / band)
    pressures = [
        behind_a_barrier(2 * np.pi * each / 343, *scene) for each in band * 2 ** np.linspace(-1 / 6, 1 / 6, 15)
    ]
    screened, bare = np.mean(np.abs(pressures) ** 2, axis=0)
    return 10 * np.log10(bare / screened)


@pytest.mark.parametrize(
    "options",
    [pytest.param(["--small"], marks=pytest.mark.thorough), pytest.param([], marks=pytest.mark.slow)],
    ids=["small", "whole"],
)
def test_the_level_behind_a_barrier_in_each_third_octave(tmp_path, options):
    printed = python(ROOT / "demos" / "barrier.py", *options, cwd=tmp_path).stdout
    rows = np.array(re.findall(r"^ *(\d+) Hz +(\S+) +(\S+)$", printed, re.MULTILINE), dtype=float)
    assert len(rows) == 8
    assert rows[:, 1:] == pytest.approx(np.array([insertion_loss(band) for band in rows[:, 0]]), abs=0.5)
    assert (tmp_path / "results" / "barrier" / "report.html").exists()
