import numpy as np
import pytest
from mesh.writers import exodus_file, meshio_file, tagged_box

from wavepod.errors import InputError
from wavepod.mesh.formats.read import read_mesh

FORMATS = [
    ("a.msh", {"file_format": "gmsh22", "binary": False}),
    ("a.msh", {"file_format": "gmsh22", "binary": True}),
    ("a.msh", {"file_format": "gmsh", "binary": False}),
    ("a.msh", {"file_format": "gmsh", "binary": True}),
    ("a.vtk", {"binary": False}),
    ("a.vtk", {"binary": True}),
    ("a.vtk", {"binary": False, "file_format": "vtk42"}),
    ("a.vtk", {"binary": True, "file_format": "vtk42"}),
    ("a.vtu", {}),
    ("a.vtu", {"binary": False}),
    ("a.xdmf", {}),
    ("a.xdmf", {"data_format": "XML"}),
    ("a.mesh", {}),
    ("a.meshb", {}),
    ("a.med", {}),
    ("a.exo", {"file_format": "NETCDF3_CLASSIC"}),
    ("a.exo", {"file_format": "NETCDF3_64BIT_DATA"}),
    ("a.exo", {"file_format": "NETCDF4"}),
]
every_format = pytest.mark.parametrize(("name", "options"), FORMATS)


def write(path, options, points, cells):
    if path.suffix == ".exo":
        return exodus_file(path, points, [("body", 1, "TETRA", cells)], **options)
    return meshio_file(path, points, [("tetra", cells)], **options)


def test_missing_empty_and_unknown_files(tmp_path):
    (tmp_path / "empty.vtu").touch()
    (tmp_path / "folder.msh").mkdir()
    (tmp_path / "a.xyz").write_text("solid")
    (tmp_path / "lfs.med").write_text("version https://git-lfs.github.com/spec/v1")
    causes = {
        "no.msh": "no such file",
        "empty.vtu": "empty",
        "folder.msh": "folder",
        "a.xyz": "known ones",
        "lfs.med": "LFS",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read_mesh(tmp_path / name)


@every_format
def test_truncation_is_refused_in_silence(tmp_path, capfd, recwarn, name, options):
    path = write(tmp_path / name, options, *tagged_box()[:2])
    content = path.read_bytes()
    capfd.readouterr()
    recwarn.clear()
    for fraction in np.linspace(0.02, 0.97, 20):
        path.write_bytes(content[: int(fraction * len(content))])
        with pytest.raises(InputError, match=name):
            read_mesh(path)
    assert capfd.readouterr() == ("", "") and not recwarn.list


@every_format
def test_bad_numbers_are_refused(tmp_path, name, options):
    points, cells, *_ = tagged_box()
    with pytest.raises(InputError, match=r"out of range|does not define"):
        read_mesh(write(tmp_path / name, options, points, cells + 1))
    points[3, 1] = np.nan
    with pytest.raises(InputError, match="NaN"):
        read_mesh(write(tmp_path / name, options, points, cells))


@every_format
def test_random_damage_gives_a_message_or_a_mesh(tmp_path, capfd, name, options):
    path = write(tmp_path / name, options, *tagged_box()[:2])
    content, random = path.read_bytes(), np.random.default_rng(0)
    capfd.readouterr()
    for _ in range(20):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[random.integers(len(content), size=2)] = random.choice(list(b"\0\xff19-x \n"), 2)
        path.write_bytes(damaged.tobytes())
        try:
            mesh = read_mesh(path)
        except InputError as error:
            assert name in str(error)
        else:
            assert np.isfinite(mesh.points[mesh.cells]).all()
    assert capfd.readouterr() == ("", "")


def test_a_negative_count_does_not_reach_vtk(tmp_path):
    path = write(tmp_path / "a.vtu", {}, *tagged_box()[:2])
    path.write_text(path.read_text().replace('NumberOfCells="48"', 'NumberOfCells="-8"'))
    with pytest.raises(InputError, match="negative count"):
        read_mesh(path)
