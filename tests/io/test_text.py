import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxopinion.errors import InputError
from jaxopinion.io.tables.text import read_text
from jaxopinion.io.writing.spreadsheet import escape, unescape, write_csv


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
def test_text_reads_the_same_in_any_encoding(save, encoding, ending):
    text = 'name = "Zoë"\nseeds = 3\n'
    assert read_text(save(text.replace("\n", ending).encode(encoding))) == text


def test_unreadable_text_names_the_cause(save, tmp_path):
    binary = save(bytes(range(256)), "sweep.toml")
    for path, message in [
        (tmp_path / "swep.toml", "no such file. Did you mean .*sweep.toml"),
        (tmp_path, "is a folder"),
        (binary / "below", "cannot be read"),
        (binary, "Save the file as UTF-8"),
    ]:
        with pytest.raises(InputError, match=message):
            read_text(path)


def test_formulas_are_written_as_text_and_numbers_in_full():
    file = io.StringIO()
    rows = [("=A1", "-1.5", "-x", "@b"), (np.float64(0.1) + 0.2, np.int64(-3), None, np.nan)]
    write_csv(file, ["+a", "b", "c", "d"], rows)
    assert file.getvalue() == "'+a,b,c,d\n'=A1,-1.5,'-x,'@b\n0.30000000000000004,-3,,\n"


@given(st.text("'=+-@\t\r1.a", max_size=4))
def test_the_escape_is_undone_exactly(text):
    assert unescape(escape(text)) == text
