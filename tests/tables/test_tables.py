import csv
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wavepod.errors import InputError
from wavepod.tables import table as tables
from wavepod.tables.table import read_table, write_table

BODY = "0,1.5\n0.25,-2e-3\n1,1234.5\n"
CLEAN = "t,Küche\n" + BODY
VALUES = [[0, 1.5], [0.25, -0.002], [1, 1234.5]]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "mesuré 1.CSV"


def read(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path)


ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
FORMS = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons and points": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " ,\t"),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Run 3; hall, 2nd floor\n\n" + CLEAN,
    "padded title": "2024 survey,\n,\n" + CLEAN,
    "settings above": "rate,48000\ngain,2\n" + CLEAN,
    "units": "t,Küche\n[s],Pa\n" + BODY,
    "numpy header": "# t Küche\n" + BODY.replace(",", " "),
    "comment below": CLEAN + "# end\n",
    "empty rows": "\n" + CLEAN.replace("\n", "\n,\n\n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "pandas index": ",t,Küche\n0,0,1.5\n1,0.25,-2e-3\n2,1,1234.5\n",
    "remarks": "t,Küche,note\n0,1.5,ok\n0.25,-2e-3,\n1,1234.5,loud\n",
    "quoted decimal commas": 't,Küche\n"0","1,5"\n"0,25","−2E-3"\n"1","1.234,5"\n',
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(path, form):
    table = read(path, FORMS[form])
    assert (table.names, table.values.tolist()) == (("t", "Küche"), VALUES)


@pytest.mark.parametrize("title", ["", "A pulse\n"])
def test_no_header(path, title):
    table = read(path, title + BODY)
    assert (table.names, table.values.tolist()) == (None, VALUES)


def test_another_script_in_a_code_page_gives_a_warning(path):
    with pytest.warns(UnicodeWarning, match="save it as UTF-8"):
        assert read(path, ("время,кухня\n" + BODY).encode("cp1251")).values.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("t,a\n", "no rows of numbers"),
        ("t,a\n0,1\n1,oops\n", "'oops' on line 3"),
        ("0,oops\n1,2\n", "'oops' on line 1"),
        ("t,a\nstart,1\n1,2\n", "'start' on line 2"),
        ("about 0,1\n1,2\n", "'about 0' on line 1"),
        ("t,a\n0,1\n#DIV/0!,2\n3,4\n", "'#DIV/0!' on line 3"),
        ("t,a\n0,1_0\n", "'1_0' on line 2"),
        ("t,a\n0,1\n1", "line 3 has 1 of the 2 columns"),
        ("t,a\n0,0,1,5\n0,5,2,5\n", "separate the columns by semicolons"),
        ("t;a\n0.5;1,5\n", "decimal point .* decimal comma"),
        ("t\ta\n0\t1,234\n", "'1,234' on line 2 may mark decimals or thousands"),
        (b"PK\x03\x04", "workbook"),
        (CLEAN.encode() + b"\xff", "line 5 is not valid UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "not valid UTF-16"),
    ],
)
def test_bad_tables_name_the_file_and_the_cause(path, content, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(path, content)
    assert caught.value.file == path


def test_missing_and_oversized_files(path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_table(path.with_name("other.csv"))
    monkeypatch.setattr(tables, "MAX_TABLE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        read(path, CLEAN)


def test_plain_names_give_a_plain_file(path):
    write_table(path, ["t", "a", "2"], [[0, 0.1 + 0.2, np.nan]])
    assert path.read_bytes() == b"t,a,2\n0.0,0.30000000000000004,\n"


def test_names_stay_text_in_a_spreadsheet(path):
    names = ("t", "=1+1", "-x", "@a", "'b", 'a,"b"', "a;=2", "Küche")
    write_table(path, names, np.ones((2, 8)))
    header = path.read_text("utf-8").splitlines()[0]
    assert next(csv.reader([header])) == ["\ufefft", "'=1+1", "'-x", "'@a", "''b", 'a,"b"', "a;=2", "Küche"]
    assert read_table(path).names == names


NAMES = st.text(st.sampled_from(list("ab1.,;\"' =-#é|s")), min_size=1, max_size=5).map(str.strip).filter(bool)


@given(st.lists(NAMES, min_size=1, max_size=4), st.integers(1, 4), st.data())
def test_what_is_written_is_read_back_exactly(path, names, rows, data):
    values = data.draw(arrays(float, (rows, len(names))))
    values[:, 0] = np.arange(rows) / 3
    write_table(path, names, values)
    table = read_table(path)
    assert table.names == tuple(names)
    np.testing.assert_array_equal(table.values, values)


@given(
    arrays(float, (3, 2), elements=st.floats(allow_nan=False, allow_infinity=False)),
    st.sampled_from([",.", ";.", ";,", "\t.", " ."]),
    st.sampled_from(ENCODINGS),
    st.sampled_from(["", "t{}a\n", "Título\n\nt{}a\n"]),
)
def test_any_numbers_in_any_dialect(path, values, dialect, encoding, head):
    delimiter, mark = dialect
    body = "\r\n".join(delimiter.join(repr(v).replace(".", mark) for v in row) for row in values.tolist())
    np.testing.assert_array_equal(read(path, (head.format(delimiter) + body).encode(encoding)).values, values)


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
@given(st.binary() | st.text(st.sampled_from(list('0011.,,;\t\n\n\r "-eta#'))))
def test_any_bytes_are_read_or_refused(path, content):
    with suppress(InputError):
        table = read(path, content)
        assert table.values.size
        assert table.names is None or len(table.names) == table.values.shape[1]
