"""report.html, for any result that has one."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from wavepod.errors import InputError
from wavepod.files import PathLike, staged
from wavepod.report.comparison_page import comparison_page
from wavepod.report.fit_page import fit_page
from wavepod.report.footage import gather_footage
from wavepod.report.page import Page
from wavepod.report.ranks import writing
from wavepod.report.sweep_page import sweep_page
from wavepod.rom.fit import Fit
from wavepod.rom.sweep import Sweep

if TYPE_CHECKING:
    from wavepod.train.comparison import Comparison


def write_report(result: "Comparison | Sweep | Fit", path: PathLike) -> list[str]:
    """Write the page of a result of `run`, `check`, `sweep` or `fit`, as one HTML file that needs no network.

    A picture that can't be drawn is left out. The returned warnings say which and why, as the page does too.
    Under MPI every rank calls this, and gets the same warnings.
    """
    path, warnings = Path(path), list[str]()
    make_page: Callable[[list[str]], Page]
    if isinstance(result, Sweep):
        comm, make_page = result.model.vectors.comm, partial(sweep_page, result)
    elif isinstance(result, Fit):
        comm, make_page = result.prediction.model.vectors.comm, partial(fit_page, result)
    elif hasattr(result, "full") and hasattr(result, "reduced"):
        comm, make_page = result.full.model.comm, partial(comparison_page, result, gather_footage(result, warnings))
    else:
        raise InputError(f"a report shows the result of run, check, sweep or fit, not a {type(result).__name__}")
    with staged(path.parent, comm) as scratch, writing(path, comm):
        if comm.rank == 0:
            make_page(warnings).write(scratch / path.name)
    return comm.bcast(warnings)
