"""From Python, messages name keywords. On the command line they name flags."""

import ast
import re
import sys
from pathlib import Path

import pytest

import jaxopinion as jo
from jaxopinion.errors import worded


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("pass --header; --no-header confirms", "pass header=True; header=False confirms"),
        ("pass --log-missing -9 98.", "pass missing=[-9, 98]."),
        ("as in --scale 1 7.", "as in scale=(1, 7)."),
        ("see --noise and --scale.", "see noise= and scale=."),
        ("--column source=1 --column target=3.", 'columns={"source": 1, "target": 3}.'),
        ("--column group='site+class'", 'columns={"group": "site+class"}'),
        ("pass --format roster if", 'pass format="roster" if'),
        ("the agent '--scale' of a--sheet.csv", "the agent '--scale' of a--sheet.csv"),
    ],
)
def test_flags_become_keywords(flags, keywords):
    assert worded(flags) == keywords


def test_no_flag_of_a_reader_is_left_over():
    folder = Path(jo.__file__).parent / "io"
    for path in (
        p for part in ("networks", "surveys", "tables") for p in folder.glob(f"{part}/**/*.py")
    ):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                assert not re.search(r"--(?!agents too)[a-z]", worded(node.value)), path


def test_each_caller_gets_a_cure_that_works_for_it(cli):
    Path("ties.txt").write_text("1 2 3 4\n2 3\n3 4 5\n")
    assert "--format adjlist" in cli.refuses("info ties.txt")
    with pytest.raises(jo.InputError, match='format="adjlist"'):
        jo.load_network("ties.txt")
    assert jo.load_network("ties.txt", format="adjlist").edges == 6


def test_spss_names_its_extra(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(jo.InputError, match="extra 'spss'"):
        jo.read_log(save(b"$FL2@(#) IBM SPSS STATISTICS\0"))


@pytest.mark.parametrize("start", [b"<stata_dta><header><release>118", b"PAR1\x15\x04"])
def test_a_damaged_file_is_refused(save, start):
    with pytest.raises(jo.InputError, match="damaged or cut short"):
        jo.read_log(save(start))
