import json

import numpy as np
import pytest
from mesh.measures import counts, element, measure

from wavepod.mesh.formats.read import read_mesh


def read_entries(corpus):
    folder = corpus / "meshes"
    for entry in json.loads((folder / "manifest.json").read_text()):
        second = next((folder / name for name in entry["companions"] if name.endswith(".xdmf")), None)
        yield entry, read_mesh(folder / entry["file"], boundaries=second)


def test_other_peoples_meshes_match_their_manifest(corpus, capfd):
    for entry, mesh in read_entries(corpus):
        parents = np.arange(len(mesh.cells)) if mesh.parents is None else mesh.parents
        regions = {group.name: len(set(parents[group.members])) for group in mesh.cell_groups}
        numbers = {group.name: group.number for group in mesh.cell_groups + mesh.facet_groups}
        assert len(set(parents)) == entry["cells"], entry["file"]
        assert len(np.unique(mesh.cells[:, : element(mesh, 1).dim])) == entry["vertices"], entry["file"]
        assert regions == entry["cell_groups"], entry["file"]
        assert counts(mesh.facet_groups) == entry["facet_groups"], entry["file"]
        assert numbers == entry.get("group_numbers", numbers), entry["file"]
        assert measure(mesh) == pytest.approx(entry["measure"], rel=1e-8, abs=0), entry["file"]
    assert capfd.readouterr() == ("", "")
