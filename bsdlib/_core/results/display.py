"""A result's summary as text and as HTML: some lines, a table, and more lines."""

import html

import pandas as pd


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
