"""NetCDF files for the tests."""

import warnings

import numpy as np
import pytest


def write_netcdf(path, variables, form="NETCDF4", **of_file):
    """Each variable is its dimensions, its values and its attributes."""
    with pytest.importorskip("netCDF4").Dataset(path, "w", format=form) as file:
        file.setncatts(of_file)
        for name, (dimensions, values, attributes) in variables.items():
            values = np.asarray(values)
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, values.dtype, tuple(dimensions))
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # netCDF4's use of NumPy
                variable[:] = values
            variable.setncatts(attributes)
    return path
