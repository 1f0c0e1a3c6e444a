"""Formats that are not read. Each is refused by name, with a way to convert it."""

import re

from jaxopinion.errors import Doubt, InputError
from jaxopinion.io.tables.numbers import is_number

_SAVE = "Save the data as CSV or .xlsx"
_EXPORT = "Export the network as an edge list, GraphML, GEXF or GML"
_GEPHI = "Open it in Gephi, and export it as GEXF"


def _by_pandas(reader: str) -> str:
    return f"Export it as CSV, as by pandas.{reader}(FILE).to_csv('data.csv', index=False)"


# The first bytes, what they mark, and the cure.
_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an old or password-protected Excel file", _SAVE),
    (rb"%PDF-", "a PDF", _SAVE),
    (rb"\x89HDF", "an HDF5 file", _SAVE),
    (rb"\x80[\x02-\x05]", "a pickle, which is never loaded", _SAVE),
    (rb".{0,200}SPSS PORT FILE", "a portable SPSS file", "In SPSS or PSPP, save it as .sav"),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*", "a SAS file", _by_pandas("read_sas")),
    (rb"(RD[XA]\d\n)?X\n\0\0\0", "an R data file", "In R, save the table with write.csv"),
)
_COMMENTS = r"(?:\s|//[^\n]*+|#[^\n]*+|/\*(?s:.*?)\*/)*+"
_LGL_CURE = (
    "Convert it with igraph: Graph.Read_Lgl(FILE, directed=False).write_graphml('ties.graphml'). "
    "If it is an edge list with comments, pass --format edgelist"
)
# The suffixes, the opening text, what they mark, and the cure.
_TEXT = (
    (
        "gdf",
        r"\s*(node|edge)def ?>",
        "a GDF file",
        f"{_GEPHI}, or save the lines below 'edgedef>' as CSV",
    ),
    (
        "dot|gv",
        _COMMENTS + r'(strict\s+)?(di)?graph\b\s*("[^"]*"|\w+)?\s*\{',
        "a DOT (Graphviz) file",
        "Convert it with Graphviz: gv2gml FILE > ties.gml",
    ),
    (
        "sif",
        None,
        "a SIF file",
        "If each row has one target, pass --column source=1 --column target=3. "
        "Otherwise export it from Cytoscape as GraphML",
    ),
    ("lgl", None, "an LGL file", _LGL_CURE),
    ("vna", r"\s*\*(node|tie) (data|properties)", "a VNA file", _GEPHI),
    ("tlp", r"\s*\(tlp\b", "a Tulip file", _GEPHI),
    (
        "tgf",
        r"(\d+( [^\d\s][^\n]*)?\n)++#[ \t]*\n",
        "a TGF file",
        "Save the lines below '#' as an edge list",
    ),
    (
        None,
        r"(c\b[^\n]*\n\s*)*+p (edge|col|sp|max) \d+ \d+\s*\n",
        "a DIMACS file",
        "Save the lines that start with 'e' or 'a', without that letter, as an edge list",
    ),
    (
        None,
        r'\s*(<[?!]|<html|<graph\b|\{\s*"|\[\s*[\[{])',
        "a web page, or XML or JSON of another kind",
        _EXPORT,
    ),
)


def refuse_binary(place: str, data: bytes) -> None:
    for magic, what, cure in _BINARY:
        if re.match(magic, data[:256], re.S):
            raise InputError(f"{place} is {what}. {cure}.")


def refuse_text(place: str, head: str, columns_given: bool) -> None:
    """`head` is the start of a network file that is in none of our formats."""
    for suffixes, opening, what, cure in _TEXT:
        # Columns that the user has picked make a table of it, whatever it is called.
        named = (
            suffixes and not columns_given and re.search(rf"\.({suffixes})\b", place[-12:], re.I)
        )
        if named or (opening and re.match(opening, head, re.I)):
            raise InputError(f"{place} is {what}, which is not read. {cure}.")


def doubt_lgl(place: str, head: str) -> list[Doubt]:
    """LGL has lines of `# name`, each above its neighbours, which may have a weight."""
    rows = [line.split() for line in head.split("\n")[:-1] if line.strip()]
    heads = [k for k, row in enumerate(rows) if row[0] == "#"]
    ties = [row for row in rows if row[0] != "#"]
    shaped = heads[:1] == [0] and all(len(rows[k]) == 2 for k in heads)
    shaped = shaped and all(len(row) < 3 and all(map(is_number, row[1:])) for row in ties)
    # Comments stand at the top too, so one line there counts only above names and weights.
    weighted = len(heads) == 1 and ties and all(row[1:] and not is_number(row[0]) for row in ties)
    if not shaped or (heads == list(range(len(heads))) and not weighted):
        return []
    # With only numbers, or one name, it could be an edge list with comments.
    if heads[1:] and any(len(row) == 1 or not is_number(row[0]) for row in ties):
        raise InputError(f"{place} is an LGL file, which is not read. {_LGL_CURE}.")
    note = "Read lines like '# 7' as comments. In an LGL file they are agents: convert it to"
    return [Doubt(f"{note} GraphML. --format edgelist confirms that they are comments.")]
