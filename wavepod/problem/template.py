"""The commented problem file that `wavepod init` writes."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

_DEGREE = 2
_CELLS_PER_WAVELENGTH = 10
_RICKER_BANDWIDTH = 2.5  # its highest frequency over its peak frequency: the spectrum is down to 3% there
_RICKER_LENGTH = 3.0  # in periods of the peak frequency
_CROSSINGS = 3
_MOST_LISTED = 40

_GENERATED_MESH = """\
# A rectangle from the origin, with sides named xmin, xmax, ymin and ymax. One number gives an interval, and
# three a box. For a mesh of your own, write file = "room.msh" in place of size and cells.
size = [{width}, {height}]
cells = [40, 30]"""

_NO_SCALE = "# scale = 0.001  # multiply the coordinates, here from millimetres to metres"

_SCALAR_MATERIAL = """\
speed = 343  # a number, or an expression in x, y and z such as "343 + 10*x"
density = {}
viscous = 0  # damps all frequencies alike
kelvin_voigt = 0  # damps high frequencies most
# For a quality factor, add q and q_frequency. For a grid, write speed = {{ file = "model.csv", column = "vs" }}."""
_WALLS = """\
[[boundary]]
type = "absorbing"
admittance = 0.2  # 1 absorbs a wave that meets it head-on; 0 reflects it all
# For a real wall, write in its place absorption = { 125 = 0.1, 250 = 0.3 }, impedance or porous."""
_GROUND = """\
[[boundary]]
type = "open"  # the ground goes on for ever, as it is at the side

[[boundary]]
region = "ymax"
type = "free\""""
_OWN_GROUND = """\
# Where the ground goes on beyond a flat or convex side, make that side "open"."""


class _Words(NamedTuple):
    """What the template says for one field."""

    physics: str
    material: str
    unnamed: str
    initial: str
    amplitude: str
    speed: float = 343.0  # of the slowest wave
    speed_key: str = "speed"
    cell_size: float = 0.1  # of the generated mesh
    scaled: str = "speed, viscous, kelvin_voigt, admittance or amplitude"
    parameter: str = "walls = { value = 0.2, range = [0.05, 0.5] }"
    use: str = 'admittance = "walls"'
    receiver: str = "microphone"


_WORDS = {
    "displacement": _Words(
        physics="# For sound in pascals, with rigid walls, uncomment this, or start from `wavepod init --pressure`.\n"
        '# field = "pressure"',
        material=_SCALAR_MATERIAL.format("1"),
        unnamed="One that no entry names is fixed at zero.",
        initial='# [initial]\n# displacement = "exp(-x**2)"\n# velocity = 0',
        amplitude="amplitude = 1  # times the signal, it is the force",
    ),
    "pressure": _Words(
        physics='field = "pressure"  # traces and fields are in Pa',
        material=_SCALAR_MATERIAL.format("1.2  # of air, in kg/m³"),
        unnamed='One that no entry names is rigid, and "fixed" releases the pressure.',
        initial='# [initial]\n# pressure = "exp(-x**2)"  # with the fluid at rest',
        amplitude="amplitude = 0.001  # times the signal, it is the volume velocity: m³/s in 3D, m²/s in 2D",
    ),
    "elastic": _Words(
        physics='field = "elastic"  # P and S waves, in plane strain or in 3D',
        material='vp = 1800\nvs = 1000  # a number, or an expression in x, y and z such as "1000 + 0.1*x"\n'
        "density = 2000\n"
        '# For losses, add qs, qp and q_frequency. For a grid, write vs = { file = "model.csv", column = "vs" }.',
        unnamed="One that no entry names is free.",
        initial="# A source has a direction, or in its place a moment tensor, row by row.",
        amplitude="amplitude = 1e9  # times the signal and the direction, it is the force",
        speed=1000.0,
        speed_key="vs",
        cell_size=100.0,
        scaled="vp, vs, qp, qs, amplitude or a factor on both speeds",
        parameter="soil = { value = 1.0, range = [0.9, 1.1] }",
        use='factor = "soil"',
        receiver="station",
    ),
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
# {scaled}, as in {use}.
# [parameters]
# {parameter}

# An entry with no region and no where applies everywhere. Later entries override earlier ones, key by key.
[[material]]
{material}

{regions}

# A boundary is "fixed", "free", "absorbing" or "open". {unnamed}
{sides}

{boundaries}

{initial}

[[source]]
name = "pulse"
point = {source}{direction}
{amplitude}
# An expression in t, or {{ file = "pulse.csv" }} with columns of time and value. This pulse suits the mesh at
# the speed above: lower its frequency in proportion to the lowest speed.
signal = "ricker(t, {frequency:g})"

[[receiver]]
name = "{receiver}"
point = {listening}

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
    field: str = "displacement",
    scale: float = 1.0,
) -> str:
    """A valid problem file: a small rectangle, or one filled in from what is known of `mesh_file`.

    `extent` is the mesh's low and high corner. `inside` are two points in the mesh, for the source
    and the receiver. The pulse is the shortest that cells of `cell_size` resolve. `meshed_at` is for a geometry.
    """
    words, solid = _WORDS[field], field == "elastic"
    if mesh_file is None:
        cell_size, width, height = words.cell_size, 40 * words.cell_size, 30 * words.cell_size
        mesh, extent = _GENERATED_MESH.format(width=width, height=height), ((0.0, 0.0), (width, height))
        boundaries = ("xmin", "xmax", "ymin", "ymax")
    else:
        mesh = f"file = {_quoted(mesh_file)}"
        if meshed_at:
            mesh += f"\ncell_size = {meshed_at:g}  # of the cells that Gmsh makes, after scale"
    low, high = ((0.0, 0.0), (1.0, 1.0)) if extent is None else extent
    diagonal = math.dist(low, high)
    cell_size = cell_size or diagonal / 50
    points = [*inside, *(_between(low, high, share) for share in (0.3, 0.65)[len(inside) :])]
    frequency = _round_down(words.speed / (_CELLS_PER_WAVELENGTH * cell_size * _RICKER_BANDWIDTH))
    middle = f'where = "x > {(low[0] + high[0]) / 2:g}"'
    return _TEMPLATE.format(
        **words._asdict(),
        sides=(_OWN_GROUND if mesh_file else _GROUND) if solid else _WALLS,
        direction=f"\ndirection = {[0] * (len(low) - 1) + [1]}" if solid else "",
        mesh=mesh,
        degree=_DEGREE,
        scale=_NO_SCALE if scale == 1 else f"scale = {scale:g}  # from the unit that the file declares, to metres",
        regions=_examples("material", "regions", regions, middle, f"{words.speed_key} = {words.speed:g}"),
        boundaries=_examples("boundary", "boundaries", boundaries, middle, f'type = "{"open" if solid else "free"}"'),
        source=_point(points[0], cell_size, exact=len(inside) > 0),
        listening=_point(points[1], cell_size, exact=len(inside) > 1),
        frequency=frequency,
        end=float(f"{_RICKER_LENGTH / frequency + _CROSSINGS * diagonal / words.speed:.2g}"),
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
