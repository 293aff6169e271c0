"""The claims that the chapters make. The notebooks, the ledger and tests share this.

A claim is a `claim` directive in a chapter's text, which makes a box, or a plain line
of the form `**Title** (place; check): verdict. Words.` Its check is the next code cell.
"""

import re
from dataclasses import dataclass

from text import ChapterError, Code, chapters, read_text

CITED = "cited only"
CHECKS = (
    "symbolic for all n",
    "symbolic at fixed n",
    "numerical",
    "Monte Carlo",
    CITED,
)
# Each verdict, and the kind of finding that it is.
VERDICTS = {
    "holds": "sound",
    "holds, and we add to it": "sound",
    "slip of the pen": "slip",
    "holds as corrected": "corrected",
    "gap in the proof": "corrected",
    "does not hold": "refuted",
    "taken on trust": "unchecked",
    "not judged": "unchecked",
}
OURS = "this book"
DIRECTIVE = re.compile(r"^:::\{claim\} (.+)\n((?::\w+: .+\n)*)((?:.*\n)*?):::$", re.M)
_PLACE = rf"\((?=§|Appendix|{OURS})"
LINE = re.compile(
    rf"^(?:- )?\*\*(.+?)\*\* {_PLACE}([^;\n]+); ([\w ]+)\): ([\w, ]+)\. ?(.*)", re.M
)
_OPENING = re.compile(rf"\{{claim\}}|\*\* {_PLACE}")


@dataclass(frozen=True)
class Claim:
    title: str
    place: str
    check: str
    verdict: str
    text: str = ""

    def __post_init__(self) -> None:
        for value, allowed in ((self.check, CHECKS), (self.verdict, tuple(VERDICTS))):
            if value not in allowed:
                raise ChapterError(f"{self.title}: {value!r} is not among {allowed}")
        if (self.check == CITED) != (self.finding == "unchecked"):
            raise ChapterError(
                f"{self.title}: {self.check!r} does not go with {self.verdict!r}"
            )

    @property
    def finding(self) -> str:
        return VERDICTS[self.verdict]

    @property
    def heading(self) -> str:
        source = "" if self.place == OURS else f"The paper, {self.place}: "
        return f"{source}{self.title}. {self.verdict.capitalize()}."

    def label(self, chapter: str) -> str:
        words = f"{chapter} {self.title} {self.check}".lower()
        return re.sub(r"[^a-z0-9]+", "-", words)


def claim_from(directive: re.Match[str]) -> Claim:
    title, options, text = directive.groups()
    fields = dict(re.findall(r":(\w+): (.+)", options))
    if set(fields) != {"place", "check", "verdict"}:
        raise ChapterError(f"{title}: a claim needs a place, a check and a verdict")
    return Claim(title, text=text.strip(), **fields)


def read_claims(pieces: list[str | Code]) -> list[Claim]:
    """A chapter's claims. Those that share a cell need an assertion each."""
    claims = []
    for piece, following in zip(pieces, [*pieces[1:], Code("", {})]):
        if isinstance(piece, Code):
            continue
        found = [claim_from(directive) for directive in DIRECTIVE.finditer(piece)]
        found += [Claim(*line.groups()) for line in LINE.finditer(piece)]
        if len(found) != len(_OPENING.findall(piece)):
            raise ChapterError(f"a claim is malformed in: {piece[:80]!r}")
        checked = [claim.title for claim in found if claim.check != CITED]
        if following.assertions < len(checked):
            raise ChapterError(f"the next cell needs an assert for each of {checked}")
        claims += found
    return claims


def all_claims() -> list[tuple[str, Claim]]:
    """Every claim of the book, with the name of its chapter."""
    names = [path.stem for path in chapters()]
    return [(name, claim) for name in names for claim in read_claims(read_text(name))]
