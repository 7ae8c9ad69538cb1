"""The spectral elements' step in single precision, beside one core's peak arithmetic and its memory's bandwidth."""

import ctypes
import os
import platform

import numpy as np
from measuring import bandwidth, best_time, call, row

import wavepod
from wavepod.spectral.compiling import load_library
from wavepod.spectral.storage import storage_of

CHAINS, ROUNDS = 12, 2_000_000
# Independent multiply-adds on the widest vectors, which no memory holds back.
PEAK = f"""
#ifdef __AVX512F__
typedef float vector __attribute__((vector_size(64)));
#else
typedef float vector __attribute__((vector_size(32)));
#endif
int peak(float *seed) {{
    vector sums[{CHAINS}], factor = seed[0] + (vector){{0}};
    for (int n = 0; n < {CHAINS}; n++) sums[n] = factor + (float)n;
    for (int round = 0; round < {ROUNDS}; round++)
        _Pragma("GCC unroll 16") for (int n = 0; n < {CHAINS}; n++) sums[n] = sums[n] * factor + factor;
    for (int n = 0; n < {CHAINS}; n++) seed[0] += sums[n][0];
    return sizeof(vector) / sizeof(float);
}}
"""
BYTES_IN_A_STEP = 28  # of an unknown: the sweep reads u and changes p, and the leap reads p and 1/M and changes u


def operations_in_a_brick(dimension, degree):
    """Those that `line` of kernel.c does, with two for a multiply-add."""
    pairs, half = (degree + 1) // 2, degree // 2 + 1
    sums, products = 4 * pairs + half - 1, half * (half - 1) + pairs**2 + degree + 1
    return dimension * (degree + 1) ** (dimension - 1) * (sums + 2 * products)


def measure(flags, dimension, cells, degree):
    """The seconds of a step for each unknown, and its operations over the peak."""
    os.environ["WAVEPOD_CFLAGS"] = flags
    mesh = {"size": [1] * dimension, "cells": [cells] * dimension, "degree": degree, "elements": "spectral"}
    full = wavepod.assemble({"mesh": mesh, "material": [{"speed": 1}], "time": {"end": 1}})
    storage = storage_of(full.mass.cells, np.float32)
    field, momentum, mobility = storage.stored(np.cos(np.arange(full.mass.size))), storage.zeros(), storage.zeros()
    sweep = full.stiffness[0].coupling.sweep(storage, 1e-6, field, momentum)
    leap = storage.kernel.leap(mobility, None, momentum, field)
    seconds = best_time(lambda: (sweep(), leap()), 50)[0]
    peak, seed = load_library(PEAK).peak, (ctypes.c_float * 1)
    spent, lanes = best_time(lambda: peak(seed(0.5)), 20)
    done = cells**dimension * operations_in_a_brick(dimension, degree) + 2 * full.mass.size
    return seconds / full.mass.size, done / seconds / (2 * lanes * CHAINS * ROUNDS / spent)


def main():
    targets = {"this processor": ""} | ({"AVX2": "-march=haswell"} if platform.machine() == "x86_64" else {})
    for target, flags in targets.items():
        for name, setting in (("plane of degree 8", (2, 24, 8)), ("cube of degree 6", (3, 12, 6))):
            seconds, share = call("sweeping", "measure", flags, *setting)
            row(
                f"Step in the cache, {name}, for {target}",
                "peak arithmetic",
                share,
                f"{1e9 * seconds:.2f} ns an unknown",
            )
        seconds, _ = call("sweeping", "measure", flags, 3, 36, 6)
        share = BYTES_IN_A_STEP / seconds / bandwidth()
        row(
            f"Step on 10 million unknowns, for {target}",
            "y += a x, in bytes a second",
            share,
            f"{1e9 * seconds:.2f} ns",
        )
