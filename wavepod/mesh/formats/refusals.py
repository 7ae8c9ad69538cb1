"""Formats that are known but not read, and how to convert each."""

FLUENT = (
    "is an ANSYS Fluent file, which is not read. To convert it, export the mesh from Fluent or ICEM as Nastran (.bdf) "
    "or Abaqus (.inp), or open the case in ParaView, apply Merge Blocks and save it as .vtu"
)
_ADVICE = {
    ".geo .geo_unrolled": "is a Gmsh script, which is not run, since a script can start any command. "
    "To convert it, run `gmsh -3 FILE.geo -o FILE.msh` (-2 in 2D), and give the .msh file",
    ".mph .mphtxt .mphbin": "is a COMSOL file, which is not read. To convert it, export the mesh from COMSOL as "
    "a NASTRAN file (.nas), with its domain and boundary elements and their geometric entity information",
    ".cas .cas.gz .cas.h5 .msh.h5": FLUENT,
    ".cdb": "is an ANSYS archive, which is not read. To convert it, export the mesh as Nastran (.bdf) or Abaqus (.inp)",
    ".cgns .foam .case": "is not read. To convert it, open it in ParaView, apply Merge Blocks and save it as .vtu",
    ".su2 .vol .vol.gz .ugrid .node .ele": "is not read. To convert it, run `meshio convert FILE mesh.vtu`",
    ".ply .off": "is a surface, which is not read. To convert it, run `meshio convert FILE shape.stl` to have "
    "its inside meshed, or `meshio convert FILE shape.vtu` to solve on the surface",
    ".iges .igs .brep .x_t .x_b .sat .sldprt .ipt .f3d .fcstd .3dm .skp .dwg .dxf": "is a CAD file, which is not read. "
    "To convert it, export its solids as STEP or OBJ, and set mesh.cell_size",
    ".gz .zip .bz2 .xz": "is compressed: unpack it first",
}
HOW_TO_CONVERT = {suffix: advice for suffixes, advice in _ADVICE.items() for suffix in suffixes.split()}
