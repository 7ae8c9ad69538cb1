"""Each reader, with sound files to damage. A sample is a file, and what reads it."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np

from wavepod.runtime.files import plain

DATA = Path(__file__).parents[1] / "data"
_PROBLEM = """[physics]
field = "pressure"
units = "SI"
[mesh]
size = [3.0, 2]
cells = [6, 4]
[parameters]
wall = { value = { porous = { resistivity = 5e4, thickness = 0.1 } }, range = [0.05, 0.5] }
[[material]]
speed = "343 + 2 * sin(x)**2 * (y < 1 and x > 0.5)"
density = 1.2
[[boundary]]
type = "absorbing"
absorption = { 31.5 = 0.1, 1k = 0.3 }
[[boundary]]
where = "hypot(x, y) < 1"
type = "absorbing"
admittance = "wall"
[[boundary]]
region = ["xmax", 3]
type = "absorbing"
impedance = { frequency = [10, 100], real = [2, 3], imag = [-4, 1], normalised = true }
[[source]]
point = [1, 1]
signal = "ricker(t, 100) * where(t < 0.1, 1, exp(-t))"
[[receiver]]
name = "a"
point = [2, 1]
[time]
end = 0.1
step = "1/8000"
"""
_SERIES = (
    "Run 3\nTime (s);left [Pa];right [kPa]\n0;1,5;2\n0,5;-2e-3;3\n1;1.234,5;4\n",
    "# missing_value: -999\n# t  back row (Pa)  left (mm/s)\n0 1 2\n1 3 4\n2 5 1\n",
    "A RECORD\nACCELERATION IN UNITS OF G\nNPTS=  7, DT=  .0200 SEC,\n .1E-01-.2E+00 .3E+00 .1 .2\n .5 .1\n",
    "3 0.02\n0 0.1\n0.02 0.3\n0.04 0.2\n",
    "# Sampling rate (kHz): 8\nleft,right\n3,5\n1,8\n2,7\n",
    "t,left\n" + "".join(f"{n / 8},{n % 7}.25\n" for n in range(6000)),
)
_IMPEDANCES = (
    "# exp(-i omega t)\nf (kHz),Re(Z) [10^3 Pa s/m],Im(Z) [10^3 Pa s/m]\n0.1,2,-3\n0.2,1,-1\n0.4,1,2\n",
    "* Freq(Hz) |Z|/rho c Phase(degrees)\n10 12 -80\n20 6 -70\n40 3 -20\n",
    ",Reflection,,Admittance (m/(Pa s)),\nf,Re,Im,Re,Im\n10,0.9,0.1,1e-4,2e-4\n20,0.8,0.2,2e-4,1e-4\n",
    "% omega (rad/s)   Z (Pa*s/m)\n100 600-300i\n200 500+20i\n",
)
_SHEETS = (
    "Acme\nName,Depth,125 Hz,250,500,1k,3k15,NRC\nFoam,25 mm,0.1,-,0.3*,(0.4),50%,0.3\n,50 mm,.2,.3,.4,.5,.6,.4\n",
    "Material 125 250 500 1000\nThick Foam 25 mm 0.1 0.2 0.3 0.4\n",
    "f;normal incidence alpha\nHz;%\n125 Hz;8\n250;24,5\n1 kHz;-\nNRC;55\n",
)
_GRIDS = (
    "# vs_units: km/s\n# NODATA -999\n# y is positive down\nx (km)|y|vs\n0|0|1\n1|0|2\n0|1|-999\n1|1|4\n",
    "z,vs\nm,ft/s\n0,400\n-20,450\n-20,1200\n-100,1500\n",
    "0 0 10 20\n10 20\n2 2\n9 9 5 8 2 2\n0 0 9 5 2\n10 0 9 6 2\n0 20 9 7 2\n10 20 9 8 2\n",
    "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 5\nNODATA_value -9\n3 4\n1 -9\n",
    "DSAA\n3 2\n0 10\n-4 0\n1 5\n1 2 3\n4 5 6\n",
)


def _written(folder, texts, suffix):
    for number, text in enumerate(texts):
        (path := folder / f"{number}{suffix}").write_text(text, encoding="utf-8")
        yield path


def problems(folder):
    from wavepod.problem.assignments import parse_assignments
    from wavepod.problem.loading import load_problem

    (problem,) = _written(folder, [_PROBLEM], ".toml")
    yield problem, load_problem
    settings = "mesh.cells=8,8\nboundary[1].absorption.63=0.2\nwall={absorption={63=0.1}}\nreceiver.a.point=[1,1]"

    def overridden(path):
        return load_problem(problem, parse_assignments(path.read_text("utf-8", "replace").split("\n")))

    yield next(_written(folder, [settings], ".set")), overridden


def expressions(folder):
    from wavepod.system.signal import Signal

    texts = ["ricker(t, 95) * (0 < t <= 0.1 or not t > 2) + 1.5e-3 * -t^2", "clip(max(t, 2, pi) / mod(t, 3.5), .1, e)"]
    for path in _written(folder, texts, ".txt"):
        yield path, lambda path: Signal.from_expression(path.read_text("utf-8", "replace"))(np.linspace(0.1, 1, 5))


def series(folder):
    import scipy.io.wavfile

    from wavepod.studies.measured import read_measured
    from wavepod.system.signal import Signal

    scipy.io.wavfile.write(folder / "a.wav", 8000, np.int16([[1, 2], [300, -4], [5, 6]]))
    scipy.io.wavfile.write(folder / "b.wav", 100, np.float32([0.1, 0.5, -1]))
    for path in (*_written(folder, _SERIES, ".txt"), folder / "a.wav", folder / "b.wav"):
        column = "left" if b"left" in path.read_bytes() or path.stem == "a" else None
        yield path, partial(Signal.from_file, column=column)
    yield folder / "0.txt", lambda path: read_measured(path, ("right", "left"), False, [])


def seismograms(folder):
    import obspy

    from wavepod.studies.measured import read_measured
    from wavepod.system.signal import Signal
    from wavepod.tables.seismic.writing import Seismograms

    columns, values = ("A.x", "A.y"), np.sin(np.arange(80.0)).reshape(-1, 2)
    for kind in ("mseed", "sac", "segy"):
        Seismograms(columns, values, {"step": 0.01, "receivers": {"A": [3, 4]}}, False).write(kind, folder)
    counts = [
        obspy.Trace(np.arange(300, dtype="i4") ** 2, {"station": "A", "channel": each}) for each in ("LHE", "LHZ")
    ]
    obspy.Stream(counts).write(str(folder / "counts.mseed"), "MSEED", encoding="STEIM2", reclen=256)
    for name in ("receivers.mseed", "counts.mseed", "A.x.sac", "receivers.segy"):
        yield folder / name, lambda path: read_measured(path, columns, False, [], described={"receivers": {"A": [3]}})
    yield folder / "A.y.sac", Signal.from_file


def walls(folder):
    from wavepod.system.filters.walls import read_wall

    for path in _written(folder, _IMPEDANCES, ".txt"):
        yield path, lambda path: read_wall("impedance", {"file": path}, folder)
    for path, column in zip(_written(folder, _SHEETS, ".csv"), ("Foam 25 mm", None, None), strict=True):
        yield path, lambda path, column=column: read_wall("absorption", {"file": path, "column": column}, folder)


def grids(folder):
    from tables.writers import write_netcdf

    from wavepod.tables.grid_files import read_grid

    variables = {"x": ("x", [0.0, 1, 2], {"units": "km"}), "y": ("y", [0.0, 1], {"positive": "down"})}
    variables["vs"] = ("yx", np.int16([[1, 2, 3], [4, 5, -9]]), {"missing_value": -9, "scale_factor": 0.5})
    # HDF5 keeps more than eight links or attributes in another way.
    variables |= {f"v{n}": ("x", [1, 2, 3.0], dict.fromkeys("abcdefghij"[n:], "text")) for n in range(7)}
    forms = ("NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4")
    files = [write_netcdf(folder / f"{form}.nc", variables, form, node_offset=1) for form in forms]
    for path in (*_written(folder, _GRIDS, ".txt"), *files):
        yield path, lambda path: read_grid(path, None, "vs", {}, "SI").at(np.zeros((1, 3)))


def meshes(folder):
    from mesh.test_abaqus import ASSEMBLY, NODES
    from mesh.test_bad_files import FORMATS, write
    from mesh.test_nastran_unv_dolfin import DECK
    from mesh.writers import meshio_file, tagged_box

    from wavepod.mesh.formats.read import read_mesh

    points, cells, *_ = tagged_box()
    (folder / "the nodes.inc").write_text("*NODE\n" + NODES)
    (folder / "more.inc").write_text("GRID,4,,0.,1.,0.\nGRID,9,0,2.,0.,0.")
    paths = [write(folder / f"{number}{name}", how, points, cells) for number, (name, how) in enumerate(FORMATS)]
    paths += [*_written(folder, [ASSEMBLY], ".inp"), *_written(folder, [DECK], ".nas")]
    for path in (*paths, meshio_file(folder / "a.xml", points, [("tetra", cells)])):
        yield path, read_mesh
    for path in folder.glob("*.h5"):
        yield path, lambda path: read_mesh(path.with_suffix(".xdmf"))


def gmsh_files(folder):
    """What Gmsh writes, and our part of reading what it meshes. Its own process is slow to start, so it is left out."""
    from mesh.test_geometry import TRIANGLES, stl_file
    from mesh.test_obj import WRITERS
    from mesh.writers import CUBE, gmsh_brick, meshio_file

    from wavepod.errors import InputError
    from wavepod.mesh.formats import geometry, unv
    from wavepod.mesh.formats.read import read_mesh

    class Reached(InputError):
        pass

    def stop(*_, **__):
        raise Reached("it has reached Gmsh")

    def read(path):
        try:
            read_mesh(path, cell_size=1 if path.suffix in (".stl", ".step", ".obj") else None)
        except InputError as error:
            if "reached Gmsh" not in str(error):
                raise

    geometry.run_gmsh = unv.run_gmsh = stop
    step = gmsh_brick(folder / "a.step", "tetrahedron")
    step.write_text(step.read_text().replace("ADVANCED_FACE(''", "ADVANCED_FACE('wall'", 2))
    binary = meshio_file(folder / "b.stl", CUBE, [("triangle", TRIANGLES)], binary=True)
    for path in (
        step,
        binary,
        stl_file(folder / "a.stl", {"a": CUBE[TRIANGLES]}),
        gmsh_brick(folder / "a.unv", "triangle"),
        *_written(folder, [write() for write in WRITERS], ".obj"),
    ):
        yield path, read
    for binary in (0, 1):
        yield gmsh_brick(folder / f"{binary}.msh", "triangle", 2, 2, Binary=binary), read


def snapshots(folder):
    import h5py

    from wavepod.pod.arrays import open_array, reading

    def read(path):
        with reading("the file"):
            stored = open_array(path, None, room=1e8)
            stored.read(1, slice(0, 3), slice(0, 4))

    array = np.arange(12.0).reshape(3, 4)
    np.save(folder / "a.npy", array)
    np.savez(folder / "a.npz", u=array)
    with h5py.File(folder / "a.h5", "w") as file:
        file["u"] = array
    for path in sorted(folder.iterdir()):
        yield path, read


def models(folder):
    """A file whose texts have checksums must give the same traces, or none."""
    import wavepod

    def predicted(path):
        model = wavepod.load_model(path)
        prediction = model.predict(until=20 * model.structure.step)
        prediction.fields(2).field(1)
        model.vectors.grid()
        return prediction.traces.values

    def unchanged(path):
        np.testing.assert_array_equal(predicted(path), expected)

    for name in ("format1-bent.h5", "format2.h5", "format2-sound.h5"):
        yield Path(shutil.copy(DATA / name, folder)), predicted
    wavepod.load_model(DATA / "format2-sound.h5").save(folder / "rom.h5")
    expected = predicted(folder / "rom.h5")
    yield folder / "rom.h5", unchanged


def descriptions(folder):
    """Older models have no checksum on their description, which is a small part of the file."""
    import h5py

    import wavepod

    def predicted(path, name):
        with h5py.File(shutil.copy(DATA / name, folder / "rom.h5"), "r+") as file:
            file["description"][()] = path.read_bytes().replace(b"\0", b" ")
        model = wavepod.load_model(folder / "rom.h5")
        json.dumps(plain(model.predict(until=20 * model.structure.step).summary))

    for name in ("format1-bent.h5", "format2.h5", "format2-sound.h5"):
        with h5py.File(DATA / name) as file:
            (folder / "a.json").write_bytes(file["description"][()])
        yield folder / "a.json", partial(predicted, name=name)


_ALL = (problems, expressions, series, seismograms, walls, grids, meshes, gmsh_files, models, descriptions, snapshots)
TARGETS = {each.__name__: each for each in _ALL}
