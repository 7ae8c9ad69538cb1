"""The commented problem file that `wavepod init` writes."""

import json
import math
from collections.abc import Sequence

_SPEED = 343.0
_DEGREE = 2
_CELLS_PER_WAVELENGTH = 10
_RICKER_BANDWIDTH = 2.5  # its highest frequency over its peak frequency: the spectrum is down to 3% there
_RICKER_LENGTH = 3.0  # in periods of the peak frequency
_CROSSINGS = 3
_MOST_LISTED = 40

_GENERATED_MESH = """\
# A rectangle from the origin, with sides named xmin, xmax, ymin and ymax. One number gives an interval, and
# three a box. For a mesh of your own, write file = "room.msh" in place of size and cells.
size = [4.0, 3.0]
cells = [40, 30]"""

_NO_SCALE = "# scale = 0.001  # multiply the coordinates, here from millimetres to metres"

_DISPLACEMENT = {
    "physics": "# For sound in pascals, with rigid walls, uncomment this, or start from `wavepod init --pressure`.\n"
    '# field = "pressure"',
    "density": "1",
    "unnamed": "One that no entry names is fixed at zero.",
    "initial": '# displacement = "exp(-x**2)"\n# velocity = 0',
    "amplitude": "amplitude = 1  # times the signal, it is the force",
}
_PRESSURE = {
    "physics": 'field = "pressure"  # traces and fields are in Pa',
    "density": "1.2  # of air, in kg/m³",
    "unnamed": 'One that no entry names is rigid, and "fixed" releases the pressure.',
    "initial": '# pressure = "exp(-x**2)"  # with the fluid at rest',
    "amplitude": "amplitude = 0.001  # times the signal, it is the volume velocity: m³/s in 3D, m²/s in 2D",
}

_TEMPLATE = """\
# A wavepod problem. Check it with `wavepod info FILE`, and run it with `wavepod run FILE`.
# Paths start from this file's folder.

[physics]
units = "SI"  # or "own", for any other consistent units
{physics}

[mesh]
{mesh}
degree = {degree}  # of the elements; the least, since [accuracy] may raise it
# refine = 1  # split every cell, this many times
{scale}

# With parameters, one reduced model serves every value in their ranges. A parameter's name may stand for
# speed, viscous, kelvin_voigt, admittance or amplitude, as in admittance = "walls".
# [parameters]
# walls = {{ value = 0.2, range = [0.05, 0.5] }}

# An entry with no region and no where applies everywhere. Later entries override earlier ones, key by key.
[[material]]
speed = {speed:g}  # a number, or an expression in x, y and z such as "343 + 10*x"
density = {density}
viscous = 0  # damps all frequencies alike
kelvin_voigt = 0  # damps high frequencies most
# For a quality factor, add q and q_frequency. For a grid, write speed = {{ file = "model.csv", column = "vs" }}.

{regions}

# A boundary is "fixed", "free" or "absorbing". {unnamed}
[[boundary]]
type = "absorbing"
admittance = 0.2  # 1 absorbs a wave that meets it head-on; 0 reflects it all
# For a real wall, write in its place absorption = {{ 125 = 0.1, 250 = 0.3 }}, impedance or porous.

{boundaries}

# [initial]
{initial}

[[source]]
name = "pulse"
point = {source}
{amplitude}
# An expression in t, or {{ file = "pulse.csv" }} with columns of time and value. This pulse suits the mesh at
# the speed above: lower its frequency in proportion to the lowest speed.
signal = "ricker(t, {frequency:g})"

[[receiver]]
name = "microphone"
point = {receiver}

[time]
end = {end:g}  # the pulse, then {crossings} crossings of the mesh
# step = {step:g}  # the longest; if absent, it is chosen

# The error allowed in the receivers' traces, against the exact solution. wavepod chooses the degree, the
# refinement and the step to meet it. Without this table it takes them as given, and estimates the error.
[accuracy]
receivers = 0.01

# [reduction]
# tolerance = 1e-3  # the reduced model's relative error in the energy norm; if absent, it follows from [accuracy]
"""


def problem_template(
    mesh_file: str | None = None,
    regions: Sequence[str] = (),
    boundaries: Sequence[str] = (),
    extent: Sequence[Sequence[float]] | None = None,
    inside: Sequence[Sequence[float]] = (),
    cell_size: float | None = None,
    meshed_at: float | None = None,
    pressure: bool = False,
    scale: float = 1.0,
) -> str:
    """A valid problem file: a small rectangle, or one filled in from what is known of `mesh_file`.

    `extent` is the mesh's low and high corner. `inside` are two points in the mesh, for the source
    and the receiver. The pulse is the shortest that cells of `cell_size` resolve. `meshed_at` is for a geometry.
    """
    if mesh_file is None:
        mesh, extent, cell_size = _GENERATED_MESH, ((0.0, 0.0), (4.0, 3.0)), 0.1
        boundaries = ("xmin", "xmax", "ymin", "ymax")
    else:
        mesh = f"file = {_quoted(mesh_file)}"
        if meshed_at:
            mesh += f"\ncell_size = {meshed_at:g}  # of the cells that Gmsh makes, after scale"
    low, high = ((0.0, 0.0), (1.0, 1.0)) if extent is None else extent
    diagonal = math.dist(low, high)
    cell_size = cell_size or diagonal / 50
    points = [*inside, *(_between(low, high, share) for share in (0.3, 0.65)[len(inside) :])]
    frequency = _round_down(_SPEED / (_CELLS_PER_WAVELENGTH * cell_size * _RICKER_BANDWIDTH))
    middle = f'where = "x > {(low[0] + high[0]) / 2:g}"'
    return _TEMPLATE.format(
        **(_PRESSURE if pressure else _DISPLACEMENT),
        mesh=mesh,
        degree=_DEGREE,
        scale=_NO_SCALE if scale == 1 else f"scale = {scale:g}  # from the unit that the file declares, to metres",
        speed=_SPEED,
        regions=_examples("material", "regions", regions, middle, f"speed = {_SPEED:g}"),
        boundaries=_examples("boundary", "boundaries", boundaries, middle, 'type = "free"'),
        source=_point(points[0], cell_size, exact=len(inside) > 0),
        receiver=_point(points[1], cell_size, exact=len(inside) > 1),
        frequency=frequency,
        end=float(f"{_RICKER_LENGTH / frequency + _CROSSINGS * diagonal / _SPEED:.2g}"),
        crossings=_CROSSINGS,
        step=_round_down(1 / (20 * _RICKER_BANDWIDTH * frequency)),
    )


def _examples(table: str, plural: str, names: Sequence[str], condition: str, setting: str) -> str:
    """An entry for each group, commented out, or one with a condition where there are no groups."""
    if not names:
        return f"# For a part of the mesh, add a condition.\n# [[{table}]]\n# {condition}\n# {setting}"
    more = f" (`wavepod info` lists all {len(names)})" if len(names) > _MOST_LISTED else ""
    title = f"# The mesh's {plural}{more}. Uncomment those that differ, or choose by {condition}.\n"
    places = (f"region = {_quoted(str(name))}" for name in names[:_MOST_LISTED])
    return title + "\n\n".join(f"# [[{table}]]\n# {place}\n# {setting}" for place in places)


def _quoted(text: str) -> str:
    # JSON's escapes are TOML's, but JSON leaves the delete character bare.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _between(low: Sequence[float], high: Sequence[float], share: float) -> list[float]:
    return [start + share * (stop - start) for start, stop in zip(low, high, strict=True)]


def _point(point: Sequence[float], cell_size: float, exact: bool) -> str:
    # A point that is known to be inside keeps enough digits to stay on a curved surface.
    decimals = (10 if exact else 2) - math.floor(math.log10(cell_size))
    return str([round(float(coordinate), decimals) + 0.0 for coordinate in point])


def _round_down(value: float) -> float:
    """Down to two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / unit) * unit
