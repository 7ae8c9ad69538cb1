"""Why a reduced model's trace stays zero, as far as it can tell."""

from wavepod.rom.contents import ModelContents
from wavepod.system.scenario import Scenario
from wavepod.system.silence import IN_NO_MODE, UNDRIVEN, UNREACHED, silence_warnings
from wavepod.system.traces import Traces


def silent_receivers(model: ModelContents, traces: Traces, scenario: Scenario) -> list[str]:
    def reason(receiver: int) -> str:
        if not model.rich.probes[receiver].any():
            return IN_NO_MODE
        moving = scenario.loads.any() or scenario.lifts.any() or (scenario.start @ model.rich.start).any()
        return UNREACHED if moving else UNDRIVEN

    return silence_warnings(traces, reason)
