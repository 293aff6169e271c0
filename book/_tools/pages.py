"""Sphinx: run the chapters, and make each one's page from its text and its outputs."""

import json
import os
import re
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

import explorable
import nbformat
import notebooks
from docutils import nodes
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util import logging
from sphinx.util.docutils import SphinxRole
from text import BOOK, Code, chapters, read_text, text_path

# The links to a theorem of another chapter, which are plain links in a notebook.
THEOREM_LINK = re.compile(
    r"\[([^\[\]]+)\]\(([\w-]+)\.ipynb#((?:def|thm|lem|prop|cor)-[\w-]+)\)"
)
_logger = logging.getLogger(__name__)
_runs: dict[str, Future[NotebookNode]] = {}


def run_chapters(app: Sphinx) -> None:
    """Each has a kernel of its own, so threads are enough to use every core.

    Sphinx reads meanwhile, and waits for a chapter only when it needs that one.
    """
    if os.environ.get("BOOK_OUTPUTS") == "stored":
        return
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 4))
    for path in chapters():
        _runs[path.stem] = pool.submit(notebooks.executed, path.stem)
    # If one fails, the build need not wait for those that have not begun.
    app.connect("build-finished", lambda *_: pool.shutdown(cancel_futures=True))


@cache
def notebook_of(chapter: str) -> NotebookNode:
    if chapter in _runs:
        return _runs[chapter].result()
    return notebooks.with_stored_outputs(chapter)


def every_page(app: Sphinx, env: BuildEnvironment, *changes: set[str]) -> set[str]:
    """Sphinx cannot see when a text or a quoted number has changed."""
    return env.found_docs


def write_page(app: Sphinx, docname: str, source: list[str]) -> None:
    chapter = docname.removeprefix("book/")
    if not text_path(chapter).exists():
        source[0] = with_theorem_links(source[0])
        return
    pieces = read_text(chapter)
    results = iter(notebooks.outputs_of(pieces, notebook_of(chapter)))
    cells = []
    for piece in pieces:
        if isinstance(piece, str):
            cells.append(new_markdown_cell(with_theorem_links(piece)))
            continue
        _, outputs = next(results)
        if "quote" not in piece.options:
            cells.append(_code_cell(piece, outputs, f"{chapter}-figure-{len(cells)}"))
    source[0] = nbformat.writes(new_notebook(cells=cells, metadata=notebooks.METADATA))


def with_theorem_links(prose: str) -> str:
    return THEOREM_LINK.sub(r"{prf:ref}`\1 <\3>`", prose)


def _code_cell(code: Code, outputs: list[NotebookNode], name: str) -> NotebookNode:
    if "explore" in code.options:
        outputs = [explorable.for_site(outputs[0], code.options["alt"])]
    cell = new_code_cell(code.source, outputs=outputs)
    if code.fold_label:
        cell.metadata.tags = ["hide-input"]
        cell.metadata.mystnb = {
            "code_prompt_show": f"Show the {code.fold_label}",
            "code_prompt_hide": f"Hide the {code.fold_label}",
        }
    if "caption" in code.options:
        caption = with_theorem_links(code.options["caption"])
        cell.metadata.mystnb["figure"] = {"caption": caption, "name": name}
        cell.metadata.mystnb["image"] = {"alt": code.options["alt"]}
    return cell


def numbers_of(source: str) -> dict[str, str]:
    if source.startswith("bench-"):
        path = BOOK / "measured" / f"{source.removeprefix('bench-')}.json"
        return json.loads(path.read_text(encoding="utf-8"))
    return notebooks.quoted_values(notebook_of(source))


class QuotedNumber(SphinxRole):
    """`name` is a number of this chapter, and `chapter:name` one of another.

    `bench-subject:name` is one that `make bench` stored.
    """

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        chapter, _, name = self.text.rpartition(":")
        chapter = chapter or self.env.docname.removeprefix("book/")
        values = numbers_of(chapter)
        if name not in values:
            _logger.warning(f"{chapter} quotes no {name}", location=self.get_location())
        return [nodes.Text(values.get(name, "??"))], []


def start(app: Sphinx) -> None:
    # myst-nb's own role needs a live kernel, and cannot reach other chapters.
    app.add_role("eval", QuotedNumber(), override=True)
    run_chapters(app)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", start)
    app.connect("env-get-outdated", every_page)
    app.connect("source-read", write_page)
    app.connect("html-page-context", explorable.add_scripts)
    return {"parallel_read_safe": True}
