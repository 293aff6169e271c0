"""Where the book states each of the paper's numbered results.

The title of a box says which it states, as in "the paper's Lemmas 4.1 and 4.2".
"""

import re
from functools import cache

from text import chapters, text_path

_BOX = re.compile(r"^:::+\{prf:\w+\}.* paper's (.+)\n:label: (\S+)", re.M)
_KIND_OR_NUMBER = re.compile(r"(Theorem|Lemma|Corollary|Remark)|(\w\.\d)")


def stated_in(text: str) -> dict[str, str]:
    """From a result, such as "Lemma 4.2", to the label of its box."""
    labels = {}
    for results, label in _BOX.findall(text):
        kind = ""
        for named, number in _KIND_OR_NUMBER.findall(results):
            kind = named or kind
            if number:
                labels[f"{kind} {number}"] = label
    return labels


@cache
def statements() -> dict[str, str]:
    texts = (text_path(path.stem).read_text(encoding="utf-8") for path in chapters())
    return stated_in("\n".join(texts))
