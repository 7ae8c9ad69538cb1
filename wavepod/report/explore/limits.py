"""How large a model a page can run."""

from wavepod.errors import InputError
from wavepod.rom.model import ReducedModel
from wavepod.system.scenario import Scenario

MAX_PAGE_BYTES = 19_500_000
MAX_MODEL_BYTES = 15_000_000  # the rest is for the picture
MAX_STEPS = 250_000
MAX_VALUES = 25_000_000  # of the states, or of the traces
MAX_RECEIVERS = 2000
# Multiplications in a run. A browser does about 10⁹ a second.
MAX_WORK, _SLOW_WORK = 1e10, 1e9
_MAPPING = 8  # times the square of the long steps, for the traces that are shown

_FEWER_MODES = "train it with a larger reduction.tolerance, or fewer reduction.modes"


def check_size(model: ReducedModel, scenario: Scenario) -> list[str]:
    """Refuses a model that is too large, and warns of one that is slow."""
    modes, steps, receivers = model.modes, scenario.count - 1, len(model.receivers)
    products = 1 + (len(scenario.stiffness) > 1) + len(scenario.filters)
    work, size = modes**2 * (products * steps + modes), f"{modes:,} modes and {steps:,} steps"
    if scenario.clock.mapped:
        work += _MAPPING * steps**2
    shorter = "shorten the run with --until"
    if (longest := max(steps, len(scenario.times) - 1)) > MAX_STEPS:
        raise too_large(f"it has {longest:,} steps, and the limit is {MAX_STEPS:,}", shorter)
    if receivers > MAX_RECEIVERS:
        raise too_large(f"it has {receivers:,} receivers, and the limit is {MAX_RECEIVERS:,}", "train it with fewer")
    if work > MAX_WORK:
        cause = f"{size} take {work:.2g} multiplications at each move of a slider, and the limit is {MAX_WORK:.0g}"
        raise too_large(cause, f"{shorter}, or {_FEWER_MODES}")
    if (values := max(steps * modes, longest * receivers)) > MAX_VALUES:
        cause = f"its states or traces over {longest:,} steps are {values:,} numbers, and the limit is {MAX_VALUES:,}"
        raise too_large(cause, shorter)
    return [f"with {size}, the page will take a second or more to follow a slider"] if work > _SLOW_WORK else []


def check_bytes(count: int) -> None:
    if count > MAX_MODEL_BYTES:
        cause = f"its matrices and signals take {count / 1e6:.1f} MB, and the limit is {MAX_MODEL_BYTES / 1e6:g} MB"
        raise too_large(cause, f"{_FEWER_MODES}, or shorten the run with --until")


def too_large(cause: str, cure: str) -> InputError:
    return InputError(f"the model is too large to run in a page: {cause}. Use `predict`, or {cure}")
