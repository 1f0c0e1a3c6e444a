"""After any reading: does this look like a network that someone meant?

Each sign gives a warning. The reading stands, because a file that is read rightly can show it too.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np

from jaxopinion.errors import Doubt, doubts_among, some_of
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.columns import is_date, words_of
from jaxopinion.io.tables.numbers import INTEGER, USUAL_CODE, is_missing, is_number
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.io.tables.words import is_no_answer, label_of

TOTAL = re.compile(r"((grand|row|column|col)[ _]?)?(totals?|sums?)|all|summe|gesamt", re.I)
_AVERAGE = re.compile(r"(?i)(overall |grand )?(average|avg|mean|median)s?|totals?")
_LOOSE_END = re.compile(r"^[,;|]|[,;|:]$")
_MARKED = re.compile(r"[,;|:()\[\]{}]")
# RSiena's codes, which stand beside zeros and ones in a matrix.
_SIENA_CODES = (9, 10, 11)
# Titles of numbers that are larger for a weaker tie, or for a hostile one.
_HOSTILE = re.compile(r"(?i)enem|negativ|dislik|distrust|conflict|rival|hostil|against|\bex\b")
_FARNESS = re.compile(
    r"(?i)\b(dist(an\w*)?|dissim\w*|rank(ing)?|travel\w*|walk\w*|km|miles|met(er|re)s|cost|length"
    r"|hops|apart|away|since|entfernung|abstand|afstand)\b"
)
# Any other kind of tie may be hostile, in whatever language.
_FRIENDLY = re.compile(r"(?i)\b(friend|famil|kin|colleag|cowork|work|neigh|advi|menti|repl|follo)")
# What describes a person or a submission, and what a drawing.
RECORDED = re.compile(
    r"(lat|long|alt)itude$|(complete|instance|version)_*$|attachments|comment|interview|enumerator"
    r"|^duration \(in seconds|^(start|end|age|sex|gender|progress|finished|edits|consent)$"
    r"|^(room|floor|zone|location|selected|rssi|reciprocated\??)$"
)
DRAWN = re.compile(r"colou?r|opacity|font|visib|filter|^(width|size|style|[xyz]|grade|status)$")
_SORTS = re.compile(r"(?i)type|kind|relat|sign|valence|sentiment")
_MOST_KINDS = 5
_BY_CHANCE = 0.005


def broken_names(names: Sequence[str] | np.ndarray | None) -> list[str]:
    """Names that end in a separator or hold an unmatched bracket: a row was cut wrongly."""
    if names is None or isinstance(names, np.ndarray):
        return []
    return [
        name
        for name in filter(_MARKED.search, names)
        if _LOOSE_END.search(name)
        or any(name.count(a) != name.count(b) for a, b in ("()", "[]", "{}"))
    ]


def review(records: EdgeRecords, options: ReadOptions) -> None:
    signs = (_names, _first_row, _isolation, _weights)
    records.notes += [Doubt(doubt) for sign in signs for doubt in sign(records, options)]


def _names(records: EdgeRecords, options: ReadOptions) -> Iterator[str]:
    labels = records.labels
    if labels is None:
        return
    if isinstance(labels, np.ndarray):
        if records.names_guessed and len(labels) > 1 and labels[0] < 0 <= labels[len(labels) // 2]:
            yield from _codes_as_names([str(name) for name in labels[labels < 0][:9]])
        return
    if records.names_guessed:
        if broken := broken_names(labels):
            yield (
                f"Names such as {some_of(broken, 3)} look wrongly cut. Name the separator with "
                "--delimiter, and put names that hold it in double quotes."
            )
        if 3 * sum(map(is_date, labels)) > len(labels):
            yield "Many names look like dates or times. Pick the two ends with --column."
        words = [name for name in labels if not INTEGER.fullmatch(name)]
        codes = _codes_as_names(words) if 2 * len(words) < len(labels) else []
        # Another doubt may explain such a word.
        yield from codes or ([] if doubts_among(records.notes) else _for_nobody(records, labels))
        if totals := [name for name in labels[-2:] if TOTAL.fullmatch(name)]:
            yield f"Read {some_of(totals)} as an agent. If it is a total, remove it from the file."
    yield from look_alikes(labels)


def look_alikes(labels: Sequence[str]) -> Iterator[str]:
    spellings: dict[str, list[str]] = {}
    for name in labels:
        plain = unicodedata.normalize("NFKC", name).casefold()
        spellings.setdefault(" ".join(plain.split()), []).append(name)
    if alike := [names for names in spellings.values() if len(names) > 1]:
        more = f", as do {len(alike) - 1:,} more" if alike[1:] else ""
        yield (
            f"The names {some_of(alike[0])} differ only in case or spacing{more}, and were read as "
            "different agents. If they are one, spell them alike."
        )


def doubt_codes(codes: Sequence[str], read_as: str, flag: str = "--missing") -> list[Doubt]:
    note = f"Read {some_of(codes)} as {read_as}. If that is a code for a missing answer, pass"
    typed = (code if is_number(code) or is_missing(code) else f"'{code}'" for code in codes[:8])
    return [Doubt(f"{note} {flag} {' '.join(typed)}.")] if codes else []


def _codes_as_names(names: list[str]) -> list[Doubt]:
    codes = [n for n in names if is_missing(n) or n == "-1" or USUAL_CODE.fullmatch(n)]
    return doubt_codes(codes, "an agent")


def _for_nobody(records: EdgeRecords, labels: Sequence[str]) -> list[Doubt]:
    """One or two names in lower case that are named often and name nobody."""
    lower = [k for k, name in enumerate(labels) if name.islower()]
    if not 0 < len(lower) < min(3, len(labels) - 2) or np.isin(records.listener, lower).any():
        return []
    odd = [labels[k] for k in lower if np.count_nonzero(records.speaker == k) > 1]
    return doubt_codes(odd, "an agent, though it names nobody")


def _first_row(records: EdgeRecords, options: ReadOptions) -> Iterator[str]:
    """A header, taken for an edge, has names that never come again."""
    if not records.first_row or options.header is not None or len(records.weight) < 3:
        return
    listed = np.bincount(records.listener, minlength=records.size)
    listed += np.bincount(records.speaker, minlength=records.size)
    cells = len(records.first_row) - 1
    own = np.append(records.listener[:1], records.speaker[:cells])
    alone = listed[own].sum() == 2 * cells and len(set(own.tolist())) > cells
    # Among many pairs that stand alone, it is no sign.
    pairs = np.count_nonzero((listed[records.listener] == 1) & (listed[records.speaker] == 1))
    if alone and 2 * (pairs - 1) < len(records.weight) - 1:
        yield (
            f"Read the first row, {some_of(records.first_row, 3)}, as ties, though its names never "
            "come again. If it is a header, pass --header; --no-header confirms that it is not."
        )


def _isolation(records: EdgeRecords, options: ReadOptions) -> Iterator[str]:
    tied, real = np.zeros(records.size, bool), records.weight != 0
    # A list names an isolated agent by a pair with itself, of weight 0.
    real |= not records.is_matrix and np.all(records.listener[~real] == records.speaker[~real])
    tied[records.listener[real]] = tied[records.speaker[real]] = True
    if records.size > 1 and 2 * tied.sum() < records.size:
        yield (
            f"{records.size - tied.sum():,} of the {records.size:,} agents have no tie at all. "
            "If they should, check --format, --delimiter and --column."
        )


def _weights(records: EdgeRecords, options: ReadOptions) -> Iterator[str]:
    weight = records.weight
    if options.missing or not len(weight) or (top := weight.max()) == weight.min():
        return
    codes = suspect_codes(weight)
    if records.is_matrix and np.isin(weight, (0, 1, *_SIENA_CODES)).all() and 1 in weight:
        codes = [str(code) for code in _SIENA_CODES if code in weight]
    elif records.is_matrix and records.size > 3 and top % 1 == 0:
        # One who did not answer has the code for everyone.
        whole_row = (
            np.bincount(records.listener[weight == top], minlength=1).max() >= records.size - 1
        )
        if whole_row and 0 < 2 * weight[weight < top].max(initial=0) < top:
            codes = codes or [f"{top:g}"]
    yield from doubt_codes(codes, "a weight, far above the others")


def suspect_codes(values: np.ndarray) -> list[str]:
    """Values such as 99 that stand far above all others."""
    top = np.unique(values[values > 10])
    codes = [f"{value:g}" for value in top[:4]]
    ordinary = np.any((values > 0) & (values <= 10))
    return codes if ordinary and len(top) < 4 and all(map(USUAL_CODE.fullmatch, codes)) else []


def summaries(names: Sequence[str], values: np.ndarray) -> list[Doubt]:
    """Those called an average, and those at an end of `values` (measures, people) who are one."""
    table, size = np.ma.masked_invalid(values), len(names)
    found = set(filter(_AVERAGE.fullmatch, names))
    for k in (0, *range(max(size - 3, 3), size)) if size > 3 else ():
        # A spread may follow a mean, so near the end only those above count.
        own, others = table[:, k], table[:, :k] if k else table[:, 1:]
        # Half of the last digit that is written.
        slack = 0.5 / 10.0 ** sum(np.abs(own - own.round(digits)) > 1e-9 for digits in range(6))
        miss = np.ma.minimum(np.abs(own - others.mean(1)), np.abs(own - others.sum(1)))
        # A value that others have too says nothing.
        chances = np.ma.masked_where((others == own[:, None]).any(1), slack / others.std(1))
        fits = (miss <= slack + 1e-9).filled(True).all()
        found |= {names[k]} if fits and chances.filled(1).clip(0, 1).prod() < _BY_CHANCE else set()
    note = f"Read {some_of(sorted(found))} as a person, but it looks like the others' mean or sum."
    return [Doubt(f"{note} If it is no person, remove it from the file.")] if found else []


def doubt_weight(title: str, notes: list[str]) -> None:
    words = " ".join(word[0] for word in words_of(title))
    if _FARNESS.search(words) or _HOSTILE.search(words):
        note = f"Read a larger '{title}' as a stronger tie. If it is weaker, give its inverse,"
        notes.append(Doubt(f"{note} or pass --column weight=none."))


def doubt_kinds(title: str, cells: Sequence[str]) -> list[Doubt]:
    """Of unused `cells`, one for each tie, that sort the ties into a few kinds."""
    words = {label_of(cell) for cell in set(cells) if cell and not is_no_answer(cell)}
    titled = bool(_SORTS.search(title) or _HOSTILE.search(title))
    worded = all(re.fullmatch(r"(?=.*\w{3}|.*[^\0-ÿ])\D+|[+−-]1?|1", word) for word in words)
    few = 1 < len(words) < len(cells) and len(words) <= _MOST_KINDS * (1 + titled)
    friendly = all(_FRIENDLY.search(word) and not _HOSTILE.search(word) for word in words)
    key = title.lower()
    aside = RECORDED.search(key) or (DRAWN.search(key) and key != "status")
    if not few or friendly or aside or not (worded or titled):
        return []
    kinds = "=N,".join(f"{title}:" * is_number(word) + word for word in sorted(words))
    note = f"Column '{title}' sorts the ties, and all kinds were read as listening. Weigh them with"
    cure = f"--values '{kinds}=N', where N is 1 to keep a kind, 0 to drop it, or -1 for distrust."
    return [Doubt(f"{note} {cure}")]
