"""Ways to save a network or a table, and a form in which to compare networks."""

import bz2
import csv
import gzip
import io
import lzma
import tarfile
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import scipy.io
import scipy.sparse


def ties(network):
    """{'a b': weight}, with an undirected edge once, in the order of its names."""
    names = network.agents
    return {
        f"{names[i]} {names[j]}": weight
        for i, j, weight in zip(network.listener, network.speaker, network.weight.tolist())
        if network.directed or names[i] <= names[j]
    }


def noted(result, phrase):
    return any(phrase in note for note in result.notes)


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(**members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)

    return written(write)


def tarred(data):
    def write(buffer):
        with tarfile.open(fileobj=buffer, mode="w") as archive:
            member = tarfile.TarInfo("set/out.edges")
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))

    return written(write)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def delimited(rows, delimiter=",", spell=str, **dialect):
    text = io.StringIO()
    cells = ([spell(c) if isinstance(c, float) else c for c in row] for row in rows)
    csv.writer(text, delimiter=delimiter, lineterminator="\n", **dialect).writerows(cells)
    return text.getvalue()


def _comma(number):
    return str(number).replace(".", ",")


# Each takes a header and rows, and saves the same table.
SAVINGS = {
    "clean": delimited,
    "utf-8 mark": lambda rows: delimited(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: delimited(rows, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: delimited(rows).encode("utf-16-be"),
    "windows-1252": lambda rows: delimited(rows).encode("cp1252"),
    "crlf": lambda rows: delimited(rows).replace("\n", "\r\n"),
    "cr": lambda rows: delimited(rows).replace("\n", "\r"),
    "semicolons": lambda rows: delimited(rows, ";", _comma),
    "quoted decimal commas": lambda rows: delimited(rows, ",", _comma),
    "spaces": lambda rows: delimited(rows, " ").replace('" ', '"   '),
    "spaces and decimal commas": lambda rows: delimited(rows, " ", _comma),
    "percentages": lambda rows: delimited(rows, ",", lambda number: f"{100 * number:g} %"),
    "all quoted": lambda rows: delimited(rows, quoting=csv.QUOTE_ALL),
    "stray spaces": lambda rows: delimited(rows).replace(",", " , ").replace("\n", " \n "),
    "no-break space": lambda rows: delimited(rows).replace(" ", "\xa0", 1),
    "capitals": lambda rows: delimited([[name.upper() for name in rows[0]], *rows[1:]]),
    "titles": lambda rows: "Survey of May, 2024\nAgent data;;\n\n" + delimited(rows, ";"),
    "empty rows": lambda rows: delimited(rows).replace("\n", "\n,,\n\n"),
    "comments": lambda rows: "# made by hand\n% twice\n" + delimited(rows) + "# end\n",
    "commented header": lambda rows: "# " + delimited(rows),
    "sep line": lambda rows: "sep=;\n" + delimited(rows, ";"),
    "row numbers": lambda rows: delimited([[k or "", *row] for k, row in enumerate(rows)]),
    "trailing delimiter": lambda rows: delimited(rows).replace("\n", ",\n"),
    "columns reversed": lambda rows: delimited([row[::-1] for row in rows]),
    "excel": lambda rows: workbook(Sheet=[["Title"], [], *([None, *row] for row in rows)]),
    "gzip": lambda rows: gzip.compress(delimited(rows).encode()),
}

WRAPPERS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda data: zipped(**{"README.txt": "Hello", "__MACOSX/._x": "x", "x": data}),
    "tar.bz2": lambda data: bz2.compress(tarred(data)),
}


def random_matrix(seed, directed):
    """Weighted, with a self-loop, an isolated last agent and, if directed, a one-way edge."""
    rng = np.random.default_rng(seed)
    size = rng.integers(6, 12)
    matrix = rng.uniform(0.1, 9, (size, size)).round(2) * (rng.random((size, size)) < 0.4)
    matrix[0, 0], matrix[0, 1], matrix[1, 0] = 1.5, 2.5, 0
    matrix[-1] = matrix[:, -1] = 0
    return matrix if directed else np.triu(matrix) + np.triu(matrix, 1).T


def _graph(matrix):
    kind = nx.Graph if np.array_equal(matrix, matrix.T) else nx.DiGraph
    return nx.relabel_nodes(nx.from_numpy_array(matrix, create_using=kind), "Zoë {}".format)


def _labelled(matrix):
    names = [f"p {k}" for k in range(len(matrix))]
    return [["", *names], *([name, *row] for name, row in zip(names, matrix.tolist()))]


def _dyads(matrix):
    kind = "undirected" if np.array_equal(matrix, matrix.T) else "directed"
    return f"# {kind}\n" + delimited((*pair, weight) for pair, weight in np.ndenumerate(matrix))


def _dl(matrix):
    return f"DL N={len(matrix)}\nFORMAT = FULLMATRIX\nDATA:\n" + delimited(matrix.tolist(), " ")


_sparse = scipy.sparse.csr_array
# Each turns an adjacency matrix into the bytes of a file.
FORMATS = {
    "dyads": lambda m: _dyads(m).encode(),
    "matrix": lambda m: written(lambda file: np.savetxt(file, m)),
    "labelled matrix": lambda m: delimited(_labelled(m)).encode(),
    "excel": lambda m: workbook(Sheet=_labelled(m)),
    "mtx": lambda m: written(lambda file: scipy.io.mmwrite(file, _sparse(m))),
    "mtx array": lambda m: written(lambda file: scipy.io.mmwrite(file, m)),
    "gml": lambda m: written(lambda file: nx.write_gml(_graph(m), file)),
    "graphml": lambda m: written(lambda file: nx.write_graphml_xml(_graph(m), file)),
    "gexf": lambda m: written(lambda file: nx.write_gexf(_graph(m), file)),
    "pajek": lambda m: written(lambda file: nx.write_pajek(_graph(m), file)),
    "dl": lambda m: _dl(m).encode(),
    "mat": lambda m: written(lambda file: scipy.io.savemat(file, {"s": {"A": _sparse(m), "n": 3}})),
    "mat compressed": lambda m: written(
        lambda file: scipy.io.savemat(file, {"A": m, "about": "text"}, do_compression=True)
    ),
    "npz": lambda m: written(lambda file: np.savez(file, adjacency=m, opinions=m[0])),
    "npz sparse": lambda m: written(lambda file: scipy.sparse.save_npz(file, _sparse(m), False)),
    "npy": lambda m: written(lambda file: np.save(file, m)),
}
