"""How often wavepod claims an accuracy that it lacks, and how often it declines, on problems with exact solutions.

python benchmarks/claims.py [FIRST LAST]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import HERE, row

sys.path.append(str(HERE.parent / "tests"))
from accuracy.draws import SLACK, draw, try_draw

MOST_DECLINED = 0.05  # of the ordinary draws


def main(first=0, last=499):
    outcomes = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, last + 1):
            start = time.perf_counter()
            outcomes.append(outcome := try_draw(draw(seed), Path(folder)))
            mark = "FALSE " if outcome.false_claim else "declined " if outcome.declined else ""
            print(f"{mark}{outcome} ({time.perf_counter() - start:.1f} s)", file=sys.stderr, flush=True)
    ratios = [each.error / each.draw.asked for each in outcomes if not each.declined]
    false = [each.draw.seed for each in outcomes if each.false_claim]
    declined = [each.declined for each in outcomes if each.draw.ordinary]
    note = (
        f"at worst, and {np.median(ratios):.2f} in the median. {len(false)} claims are over {SLACK} times off, and "
        f"{sum(declined)} of {len(declined)} ordinary draws warn or are refused"
    )
    row(f"The true error in {len(outcomes)} draws", "the asked one", max(ratios), note)
    if false or np.mean(declined) > MOST_DECLINED:
        sys.exit(f"False claims: {false or 'none'}. At most {MOST_DECLINED:.0%} of ordinary draws may be declined")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
