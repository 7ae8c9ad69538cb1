"""Progress bars on standard error. A stage that ends quickly shows none."""

import sys
import time
from collections.abc import Iterable, Iterator

from wavepod.runtime.launcher import launcher_rank
from wavepod.runtime.progress import Listener

_QUIET_SECONDS, _WIDTH = 1.0, 24


class Bars(Listener):
    """Redraws one line on a terminal. Under mpirun or in a log it adds a line for each fifth or minute of a stage."""

    def track[T](self, items: Iterable[T], count: int, label: str) -> Iterable[T]:
        return items if launcher_rank() else self._drawn(items, count, label)

    def note(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def _drawn[T](self, items: Iterable[T], count: int, label: str) -> Iterator[T]:
        live = sys.stderr.isatty()
        start = time.monotonic()
        due, shown = start + _QUIET_SECONDS, 0.0
        try:
            for done, item in enumerate(items, 1):
                yield item
                now = time.monotonic()
                news = live or not shown or done / count >= shown + 0.2 or now > due + 60
                if now > due and done < count and news:
                    shown, due = done / count, now + (0.1 if live else 2.0)
                    _draw(label, shown, f"{(now - start) * (1 / shown - 1):.0f} s left", live)
            if shown:
                _draw(label, 1, f"{time.monotonic() - start:.1f} s", live)
        finally:
            if shown and live:
                print(file=sys.stderr)


def _draw(label: str, part: float, tail: str, live: bool) -> None:
    line = f"{label:<12} [{'#' * round(part * _WIDTH):-<{_WIDTH}}] {part:4.0%}  {tail}"
    print(f"\r{line}\x1b[K" if live else line, end="" if live else "\n", file=sys.stderr, flush=True)
