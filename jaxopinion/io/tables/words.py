"""Answers in words: scales of agreement, a number with its label, and ways to give no answer."""

import re
from collections.abc import Iterable

_NO_ANSWER = re.compile(
    r"(i )?(do ?n[o']?t know|can ?(no|')?t (say|choose)|(would |'d )?(prefer|rather) not.*)"
    r"|refus(ed|al)( to answer)?|declined?( to answer)?|no (answer|response|opinion)|not sure"
    r"|unsure|not (applicable|answered|asked)|does ?n[o']t apply|missing|skipped|dk/\w+"
    r"|(i )?do ?n[o']?t (want|wish) to (answer|say)"
)
_BLANK_MARKS = re.compile(r"[-–—_.]{2,}|[—…]")
# Alone, these could be someone's initials.
_SHORT_NO_ANSWER = re.compile(r"d[/.]?k|n[/.]?a|dk[ /]?na|nap|iap|ref|rf")
_NUMBER = r"([+−-]?\d+(?:[.,]\d+)?)"
_LABELLED = (
    re.compile(rf"[(\[]?{_NUMBER}[)\]]?[\s=:.,_–—-]+\(?([^\W\d]\D+?)\)?"),
    re.compile(rf"([^\W\d]\D+?)[\s=:(\[–—]+(?:- )?{_NUMBER}[)\]]?"),
)
_MIDDLE = re.compile(r"neither\b.*|neutral|undecided|indifferent|about the same|no preference")
_POLES = "agree|approve|satisfied|likely|willing|important|favou?rable|comfortable|confident"
_AGAINST = re.compile(rf"\b((dis|un|not )({_POLES})|opposed?|against|negative)\b")
_FOR = re.compile(rf"\b({_POLES}|support(ive)?|(in )?favou?r|positive)\b")
# Other words that mark the ends of a scale.
_LOW = re.compile(
    r"^(not?|do ?n[o']t)\b|\b(opponent|anti|bad|poor|wors[et]|low|less|cold|never|none)\b"
)
_HIGH = re.compile(r"\b(yes|supporter|pro|good|excellent|better|best|high|more|warm|always|lot)\b")
# From the weakest up. An answer with no such word is plain.
_STRENGTHS = (
    "slightly|a little|mildly",
    "somewhat|tend to|partly|partially|rather|fairly|more or less",
    "|moderately|mostly|quite",
    "strongly|very",
    "very strongly|extremely|completely|totally|fully|entirely",
)
_PLAIN = 2
# Scales that run from nothing upwards.
_LADDERS = (
    ("never", "rarely|seldom", "sometimes|occasionally", "often|frequently", "always|very often"),
    ("never", "yearly|rarely", "monthly", "weekly", "daily"),
    (
        "definitely not?",
        "probably not?",
        "might or.*|maybe",
        "probably( yes)?",
        "definitely( yes)?",
    ),
    ("no", "probably not?", "maybe|undecided", "probably( yes)?", "yes"),
    ("very poor|terrible", "poor", "fair|average", "good", "very good|excellent"),
    ("not at all.*", "slightly.*|a little", "(moderately|somewhat).*", "very.*", "extremely.*"),
)


class Coded(str):
    """A cell of SPSS or Stata, which has a code and its label however it is shown."""

    parts: tuple[str, str]

    @classmethod
    def of(cls, code: str, label: str) -> "Coded":
        """It is shown as its code, unless that could pass for an amount and is none."""
        spelt = cls(f"{code} - {label}")
        spelt.parts = code, label
        cell = spelt if is_no_answer(spelt) else cls(code)
        cell.parts = code, label
        return cell


def label_of(cell: str) -> str:
    return cell.parts[1] if isinstance(cell, Coded) else cell


def _plain(text: str) -> str:
    text = re.sub(r"\s\[\w+\]$", "", text)  # LimeSurvey adds the answer's code.
    return " ".join(text.casefold().replace("’", "'").replace("_", " ").split()).rstrip(".")


def number_and_label(cell: str) -> tuple[str, str]:
    """`4 - Agree` and `Agree (4)` as ('4', 'Agree'). Without a number, ('', cell)."""
    if isinstance(cell, Coded):
        return cell.parts
    if len(cell) < 100:
        if found := _LABELLED[0].fullmatch(cell):
            return found[1], found[2]
        if found := _LABELLED[1].fullmatch(cell):
            return found[2], found[1]
        # LimeSurvey's codes, and marks such as 4 out of 5.
        if found := re.fullmatch(r"AO?0*(\d\d?)|(\d+) ?(?:/|out of) ?(?:5|7|10|100)", cell):
            return found[1] or found[2], ""
    return "", cell


def is_no_answer(cell: str, may_be_name: bool = True) -> bool:
    """Where no name can stand, a bare DK counts too."""
    if len(cell) < 5 and may_be_name:
        return bool(_BLANK_MARKS.fullmatch(cell))
    text = _plain(number_and_label(cell)[1])
    if _SHORT_NO_ANSWER.fullmatch(text):
        return not cell[-1].isdigit()
    parts = (text, text.partition("/")[0].strip())
    return any(map(_NO_ANSWER.fullmatch, parts)) or bool(_BLANK_MARKS.fullmatch(cell))


def is_scale_answer(cell: str) -> bool:
    return (cell[0].isdigit() and any(number_and_label(cell)[0])) or (
        _leaning(number_and_label(cell)[1]) is not None or rungs([cell]) is not None
    )


def _leaning(answer: str) -> tuple[int, int] | None:
    """The side, as -1, 0 or 1, and the strength."""
    text = _plain(answer)
    if _MIDDLE.fullmatch(text):
        return 0, 0
    for side, pole in ((-1, _AGAINST), (1, _FOR)):
        if pole.search(text):
            rest = _plain(pole.sub("", text)).removeprefix("i ").removesuffix("i")
            return next(
                ((side, k) for k, s in enumerate(_STRENGTHS) if re.fullmatch(s, rest)), None
            )
    return None


def direction(bottom: str, top: str) -> int:
    """Above 0 if a scale's top label is more in favour than its bottom one, and 0 if unknown."""

    def side(text: str) -> int:
        against = _AGAINST.search(text) or _LOW.search(text)
        return -1 if against else bool(_FOR.search(text) or _HIGH.search(text))

    places = rungs([bottom, top]) or {label: side(_plain(label)) for label in (bottom, top)}
    return places[top] - places[bottom]


def rungs(answers: Iterable[str]) -> dict[str, int] | None:
    """Each answer's place from 0 to 4, on a scale such as never to always."""
    plain = {answer: _plain(answer) for answer in answers}
    for ladder in _LADDERS:
        places = {
            answer: k
            for answer, text in plain.items()
            for k, rung in enumerate(ladder)
            if re.fullmatch(rung, text)
        }
        if len(places) == len(plain) and len(set(places.values())) == len(set(plain.values())):
            return places
    return None


def scale_points(answers: list[str], points: int | None) -> tuple[dict[str, int], int] | None:
    """Each answer's place from 0 on a scale of so many points, and their number, if not given."""
    leanings = {answer: leaning for answer in answers if (leaning := _leaning(answer))}
    if len(leanings) < len(answers):
        places = rungs(answers)
        return (places, 5) if places and points in (None, 5) else None
    strengths = sorted({strength for side, strength in leanings.values() if side})
    points = points or 2 * max(len(strengths), 2) + 1
    arm = points // 2
    steps = {strength: k for k, strength in enumerate(strengths, 1)}
    if len(strengths) < arm:
        # Nobody gave some of the answers, so the words must place the others.
        steps = {s: arm if s > _PLAIN else max(arm - 1, 1) if s == _PLAIN else 1 for s in strengths}
    if len(set(steps.values())) < len(steps) or len(steps) > arm or arm > 3:
        return None
    if points % 2 == 0 and (0, 0) in leanings.values():
        return None
    places = {
        answer: arm + side * steps.get(strength, 0) - (side > 0 and points % 2 == 0)
        for answer, (side, strength) in leanings.items()
    }
    return places, points
