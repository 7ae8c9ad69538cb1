"""Saying at the start where a reduced model will not pay."""

from wavepod.full.model import FullModel
from wavepod.problem.schema import Reduction


def say_if_it_will_not_pay(full: FullModel, settings: Reduction) -> None:
    pass
