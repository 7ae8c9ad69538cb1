"""Streaming the full model's states into the POD engine."""

from collections.abc import Iterable

import numpy as np

from wavepod.errors import InputError
from wavepod.full.model import FullModel
from wavepod.full.resolution import typical_frequency
from wavepod.pod.engine import Basis, GramStream, PodAccuracy, block_for
from wavepod.pod.kinds import SnapshotRule, choose_tau, make_rule
from wavepod.pod.product import InnerProduct
from wavepod.problem.schema import Reduction
from wavepod.runtime.memory import check_vectors_fit
from wavepod.runtime.parallel import one_thread
from wavepod.train.budget import MOST_MODES, affordable_vectors
from wavepod.train.decay import typical_damping

# The least cutoff that the full solver's tolerance of 1e-12 supports without asking.
FINEST_CUTOFF = 1e-10


def inner_product(full: FullModel, name: str) -> InnerProduct:
    """ "l2" is uᵀMv, and "h1" is ∫∇u·∇v."""
    if name == "h1" and full.unknowns == full.mass.size:
        cause = "the H¹₀ product needs a fixed boundary, without which a constant has no norm"
        raise InputError(cause, key="reduction.inner_product")
    return InnerProduct(full.gradient if name == "h1" else full.mass, full.comm, full.layout.labels)


def rule_for(full: FullModel, settings: Reduction) -> SnapshotRule:
    scenario = full.structure.scenario(until=settings.train_until)
    step, omega = scenario.step, typical_frequency(full, scenario)
    tau = settings.tau or choose_tau(omega, step, scenario.times[-1], typical_damping(full, scenario, omega))
    return make_rule(settings.pod, step, tau)


def snapshot_pod(
    full: FullModel,
    settings: Reduction,
    blocks: Iterable[np.ndarray],
    *,
    count: int,
    cutoff: float,
    cap: int = MOST_MODES,
) -> Basis:
    """The POD of about `count` vectors. The settings' own `cutoff` and `max_modes` replace those that are given."""
    cap = settings.max_modes or max(min(cap, affordable_vectors(full)), (settings.modes or 0) + 16)
    cap, block = min(cap, full.unknowns), block_for(full.mass.size)
    check_vectors_fit(cap + cap // 4 + 3 * block, full.mass.size, full.comm)
    cutoff = settings.cutoff or cutoff
    # A cutoff that the user gave holds whatever the number of modes.
    wanted = None if settings.cutoff or full.structure.ranges else settings.modes
    accuracy = PodAccuracy(count, cutoff, cap, wanted, precision=max(min(cutoff / 20, 1e-11), 4e-15), block=block)
    stream = GramStream(inner_product(full, settings.inner_product), accuracy)
    with one_thread():
        for vectors in blocks:
            stream.add(vectors)
    return stream.basis()


def nothing_moves(settings: Reduction) -> InputError:
    key = "reduction.train_until" if settings.train_until else None
    return InputError("nothing moves in the training interval, so there is nothing to reduce", key=key)
