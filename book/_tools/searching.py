"""Sphinx: let the search find the paper's results by their numbers."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish
from statements import statements


class EnglishWithNumbers(SearchEnglish):
    """Keeps "3.1" as one word. Sphinx would split it, and then drop both digits."""

    js_splitter_code = r"""
    var splitQuery = (query) => query.match(/[\p{L}\p{N}_]+(\.\d+)*/gu) ?? [];
    """

    def split(self, text: str) -> list[str]:
        return re.findall(r"\w+(?:\.\d+)*", text)


def index_statements(app: Sphinx, page: nodes.document) -> None:
    """A main entry of the index ranks above every page that only has the words."""
    entries = [
        ("single", result, label, "main", None)
        for result, label in statements().items()
        if any(label in box["ids"] for box in page.findall(nodes.Admonition))
    ]
    page += addnodes.index(entries=entries)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_search_language(EnglishWithNumbers)
    app.connect("doctree-read", index_statements)
    return {"parallel_read_safe": True}
