"""NetCDF 3 through SciPy, which refuses a truncated file. The netCDF library would fill it up with zeros."""

from collections.abc import Collection
from typing import IO, Any


def open_classic(stream: IO[bytes], attributes: Collection[str] = (), mmap: bool = False) -> Any:
    """Only these attributes are kept. SciPy stores each as a field, so one named `variables` would replace its own."""
    from scipy.io import netcdf_file

    class Classic(netcdf_file):
        def _read_att_array(self) -> dict[str, Any]:
            return {name: value for name, value in super()._read_att_array().items() if name in attributes}

    return Classic(stream, mmap=mmap)
