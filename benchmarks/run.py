"""wavepod beside its peers, on the same work and the same cores. Prints the tables of docs/performance.md.

python benchmarks/run.py [PART ...]
"""

import importlib
import sys

from wavepod.runtime.stack import require

PARTS = {
    "step": ("stepping", "main"),
    "pod": ("decomposing", "main"),
    "traces": ("predicting", "main"),
    "room": ("pipeline", "main"),
    "training": ("training", "main"),
    "paying": ("paying", "beside_devito"),
    "devito": ("finite_differences", "main"),
    "elastic": ("shaking", "main"),
    "open": ("half_space", "main"),
    "kernel": ("sweeping", "main"),
    "estimate": ("estimating", "main"),
    "scaling": ("scaling", "main"),
    "messages": ("messages", "main"),
    "check": ("checking", "main"),
    "walls": ("walls", "main"),
    "explore": ("exploring", "main"),
    "design": ("designing", "main"),
    "receivers": ("listening", "main"),
}
# These take five minutes or more each, and run only by name.
LONG_PARTS = {
    "million": ("scaling", "million"),
    "millions": ("scaling", "millions"),
    "tutorial": ("paying", "tutorial"),
    "living": ("paying", "living_room"),
    "degree2": ("training", "degree_two"),
    "claims": ("claims", "main"),
}

if __name__ == "__main__":
    known, wanted = PARTS | LONG_PARTS, sys.argv[1:] or list(PARTS)
    if not set(wanted) <= set(known):
        sys.exit(f"The parts are {', '.join(known)}")
    require("dolfinx")
    print("| Work | Beside | Ratio | Notes |\n|---|---|---|---|", flush=True)
    for module, function in (known[name] for name in wanted):
        getattr(importlib.import_module(module), function)()
