"""Long stages tell their progress here. Nothing is shown until the command line listens."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class Listener:
    def track[T](self, items: Iterable[T], count: int, label: str) -> Iterable[T]:
        return items

    def note(self, text: str) -> None:
        """A line that is worth keeping, such as a round of training."""


_listeners = [Listener()]


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()


def track[T](items: Iterable[T], count: int, label: str) -> Iterable[T]:
    return _listeners[-1].track(items, count, label)


def note(text: str) -> None:
    _listeners[-1].note(text)
