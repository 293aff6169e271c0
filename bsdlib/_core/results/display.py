"""A result's summary as text and as HTML: some lines, a table, and more lines."""

import html
import re
from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import pandas as pd

_LONGEST_LABEL = 40
_WORD = re.compile(r"[^\W_]+[\W_]*|[\W_]+")  # With the punctuation that follows it.


def in_full(label: Any) -> str:
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        label = label.date()
    return ", ".join(map(in_full, label)) if isinstance(label, tuple) else str(label)


def _shorten(text: str, uses: Counter[str]) -> str:
    """Leave out repeated words, the commonest first, and then the middle."""
    words, left_out = _WORD.findall(text), set()
    for word in sorted(words, key=lambda word: -uses[word]):
        if len(text) <= _LONGEST_LABEL or uses[word] == 1:
            break
        left_out.add(word)
        runs = groupby(words, left_out.__contains__)
        text = "".join("..." if gone else "".join(run) for gone, run in runs)
    end = (_LONGEST_LABEL - 3) // 2
    return text if len(text) <= _LONGEST_LABEL else f"{text[:end]}...{text[-end:]}"


def as_texts(labels: Iterable[Any]) -> list[str]:
    """Labels to show side by side. They are shortened only if they stay distinct."""
    texts = [
        "".join(c if c.isprintable() else ascii(c)[1:-1] for c in in_full(label))
        for label in labels
    ]
    uses = Counter(word for text in set(texts) for word in _WORD.findall(text))
    short = [_shorten(text, uses) for text in texts]
    return short if len(set(short)) == len(set(texts)) else texts


def as_plain(headline: list[str], table: pd.DataFrame | None, footer: list[str]) -> str:
    body = [] if table is None else [table.to_string()]
    return "\n".join([*headline, *body, *footer])


def as_html(headline: list[str], table: pd.DataFrame | None, footer: list[str]) -> str:
    parts = ["<p>" + "<br>".join(map(html.escape, headline)) + "</p>"]
    if table is not None:
        parts.append(table.to_html(border=0, escape=True))
    parts += [f"<p>{html.escape(line)}</p>" for line in footer if line]
    # These classes keep MathJax from reading a label such as "$x$" as TeX.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
