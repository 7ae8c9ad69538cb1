"""NetCDF files, checked before the netCDF library reads them. It crashes or hangs on some damaged ones."""

import math
import mmap
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

CLASSIC_SIGNATURES, HDF5_SIGNATURE = (b"CDF\1", b"CDF\2", b"CDF\5"), b"\x89HDF"
_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))
_LONGEST_NAME, _MOST_DIMENSIONS = 256, 1024
_SMALL = 2**24  # bytes


@contextmanager
def open_netcdf(path: str | os.PathLike[str]) -> Iterator[Any]:
    """A `netCDF4.Dataset` that gives the values as they are stored. Damage is an `OSError`."""
    import netCDF4

    # From memory, HDF5 takes no lock, and a name in any script opens. A map leaves unread what is not asked for.
    with open(path, "rb") as file:
        content: Any = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    if content[:4] in CLASSIC_SIGNATURES:
        _Header(content).check()
        if len(content) < _SMALL:
            content = content[:] + bytes(2**16)  # the library reads a little past a small file's header
    else:
        from wavepod.runtime.hdf5 import check_hdf5

        check_hdf5(path, content)
    # It warns of variables whose types it can't read.
    with warnings.catch_warnings(action="ignore"), netCDF4.Dataset("file", memory=content) as dataset:
        dataset.set_auto_maskandscale(False)  # it skips an attribute whose type is not its variable's
        dataset.set_auto_chartostring(False)
        yield dataset


class _Header:
    """NetCDF 3's. The library trusts its counts, and fills a truncated file up with zeros."""

    def __init__(self, content: mmap.mmap) -> None:
        self.content, self.at = content, 4
        self.count_size, self.offset_size = {1: (4, 4), 2: (4, 8), 5: (8, 8)}[content[3]]

    def check(self) -> None:
        records = self._number(self.count_size)
        lengths = [self._number(self.count_size) for _ in self._named_items()]
        self._skip_attributes()
        variables = [self._variable(lengths) for _ in self._named_items()]
        record_size = sum(size for _, size, in_records in variables if in_records)
        for start, size, in_records in variables:
            if in_records and records in (0, 256**self.count_size - 1):  # none, or a stream's unknown number
                continue
            if start + size + (record_size * (records - 1) if in_records else 0) > len(self.content):
                raise OSError("it ends before its header says")

    def _variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        """Its start and size, and whether that is of one record."""
        dimensions = [self._number(self.count_size, len(lengths) - 1) for _ in range(self._count(_MOST_DIMENSIONS))]
        self._skip_attributes()
        size = self._type_size() * math.prod(lengths[each] or 1 for each in dimensions)
        self._skip(self.count_size)
        return self._number(self.offset_size), size, any(lengths[each] == 0 for each in dimensions)

    def _named_items(self) -> Iterator[None]:
        self._skip(4)
        for _ in range(self._count(len(self.content) // 8)):
            if not (length := self._count(_LONGEST_NAME)):
                raise OSError(f"its header is broken at byte {self.at}")
            self._skip(length)
            yield

    def _skip_attributes(self) -> None:
        for _ in self._named_items():
            self._skip(self._type_size() * self._count(len(self.content)))

    def _type_size(self) -> int:
        if (size := _TYPE_SIZES.get(self._number(4))) is None:
            raise OSError(f"its header is broken at byte {self.at}")
        return size

    def _count(self, most: int) -> int:
        return self._number(self.count_size, most)

    def _number(self, size: int, most: float = math.inf) -> int:
        self._skip(size)
        if (number := int.from_bytes(self.content[self.at - size : self.at], "big")) > most:
            raise OSError(f"its header is broken at byte {self.at}")
        return number

    def _skip(self, size: int) -> None:
        self.at += size + -size % 4
        if self.at > len(self.content):
            raise OSError("it ends inside its header")
