"""Make a chapter's notebook from its text, for JupyterLab and for plain viewers."""

import ast
import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator

import citations
import explorable
import nbformat
from claims import DIRECTIVE, Claim, claim_from, read_claims
from nbclient import NotebookClient
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from text import (
    BOOK,
    KERNEL_SETTINGS,
    QUOTATION,
    ChapterError,
    Code,
    notebook_path,
    read_text,
)

METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}
# The kinds of box that give each finding its colour in JupyterLab.
BOXES = {
    "sound": "tip",
    "slip": "note",
    "unchecked": "note",
    "corrected": "warning",
    "refuted": "error",
}
_SOLUTION = re.compile(
    r"^:::\{solution-(?:start\} (\S+)|end\})\n(?::\w+: .*\n)*:::$", re.M
)


def without_outputs(pieces: list[str | Code]) -> NotebookNode:
    read_claims(pieces)
    cells = list(_cells(pieces))
    prose = (cell.source for cell in cells if cell.cell_type == "markdown")
    if listed := citations.references("\n".join(prose)):
        cells.append(new_markdown_cell(listed))
    seen = Counter()
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = citations.spell_out(cell.source)
        # An id that follows the content does not change when a cell is inserted.
        seen[cell.source] += 1
        content = f"{seen[cell.source]} {cell.source}"
        cell.id = hashlib.sha256(content.encode()).hexdigest()[:8]
    return new_notebook(cells=cells, metadata=METADATA)


def stored(chapter: str) -> NotebookNode:
    return nbformat.read(notebook_path(chapter), as_version=4)


def executed(chapter: str) -> NotebookNode:
    notebook = without_outputs(read_text(chapter))
    run(notebook)
    notebook.metadata = METADATA
    return _with_quotations(notebook)


def run(notebook: NotebookNode, allow_errors: bool = False) -> None:
    client = NotebookClient(
        notebook,
        allow_errors=allow_errors,
        timeout=600,
        startup_timeout=600,
        record_timing=False,
        coalesce_streams=True,
        shutdown_kernel="immediate",  # It has nothing to save, and would take seconds.
    )
    client.execute(cwd=BOOK, env=os.environ | KERNEL_SETTINGS)


def with_stored_outputs(chapter: str) -> NotebookNode:
    """The notebook of the present text, if its code is what was last run."""
    notebook = without_outputs(read_text(chapter))
    new, old = code_cells(notebook), code_cells(stored(chapter))
    if [cell.source for cell in new] != [cell.source for cell in old]:
        raise ChapterError(f"the code of {chapter} has changed, so it must be run")
    for cell, before in zip(new, old):
        cell.outputs, cell.execution_count = before.outputs, before.execution_count
    return _with_quotations(notebook)


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def quoted_values(notebook: NotebookNode) -> dict[str, str]:
    """The numbers for the prose, read from the outputs that nbval compares."""
    values = {}
    for cell in code_cells(notebook):
        if "quote" in cell.metadata.get("tags", []):
            printed = "".join(output.get("text", "") for output in cell.outputs)
            for name, shown in re.findall(r"^(\w+) = (.*)$", printed, re.M):
                if not re.fullmatch(r"'[^\\]*'|\"[^\\]*\"", shown):
                    raise ChapterError(f"{name} must be plain text, but is {shown}")
                values[name] = ast.literal_eval(shown)
    return values


def _with_quotations(notebook: NotebookNode) -> NotebookNode:
    """Store each number where jupyterlab-myst looks when it opens a notebook."""
    values = quoted_values(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown" and (names := QUOTATION.findall(cell.source)):
            cell.metadata.user_expressions = [
                {
                    "expression": name,
                    "result": {
                        "status": "ok",
                        "data": {"text/plain": repr(values[name])},
                        "metadata": {},
                    },
                }
                for name in names
            ]
    return notebook


def _cells(pieces: list[str | Code]) -> Iterator[NotebookNode]:
    # A box cannot span cells in JupyterLab, so each part of a solution folds alone.
    exercise, opened = None, set()
    for piece in pieces:
        if isinstance(piece, Code):
            yield _code_cell(piece, in_solution=bool(exercise))
            if caption := piece.options.get("caption"):
                hint = explorable.HINT if "explore" in piece.options else ""
                caption = f"**Figure.** {caption} {hint}".strip()
                yield new_markdown_cell(
                    _dropdown("The solution's figure", caption) if exercise else caption
                )
            continue
        for index, part in enumerate(_SOLUTION.split(piece)):
            if index % 2:
                exercise = part
            elif exercise and part.strip():
                title = "Solution, continued" if exercise in opened else "Solution"
                opened.add(exercise)
                yield new_markdown_cell(_dropdown(title, part.strip()))
            else:
                yield from _prose_cells(part)


def _dropdown(title: str, prose: str) -> str:
    if "{claim}" in prose:
        raise ChapterError("a claim may not be hidden in a solution")
    return f"::::{{admonition}} {title}\n:class: dropdown\n\n{prose}\n\n::::"


def _prose_cells(prose: str) -> Iterator[NotebookNode]:
    start = 0
    for directive in DIRECTIVE.finditer(prose):
        yield from _sections(prose[start : directive.start()])
        yield from _claim_cells(claim_from(directive))
        start = directive.end()
    yield from _sections(prose[start:])


def _sections(prose: str) -> Iterator[NotebookNode]:
    # Blank lines keep a box's fences out of its sentences in a plain viewer.
    prose = re.sub(r"^(:::+\{.*\n(?::[\w-]+:.*\n)*+)\n*", r"\1\n", prose, flags=re.M)
    prose = re.sub(r"\n+(:::+)$", r"\n\n\1", prose, flags=re.M)
    for section in re.split(r"^(?=##+ )", prose, flags=re.M):
        if section.strip():
            yield new_markdown_cell(section.strip())


def _claim_cells(claim: Claim) -> Iterator[NotebookNode]:
    parts = [f":::{{{BOXES[claim.finding]}}} {claim.heading}", claim.text, ":::"]
    entry = {key: value for key, value in vars(claim).items() if key != "text"}
    yield new_markdown_cell("\n\n".join(filter(None, parts)), metadata={"claim": entry})
    if names := QUOTATION.findall(claim.text):
        shown = _printing(list(dict.fromkeys(names)))
        yield _folded("The numbers in this claim", shown, ["echo"], outputs=True)


def _code_cell(code: Code, in_solution: bool) -> NotebookNode:
    if "quote" in code.options:
        source = f"{code.source}\n{_printing(code.quoted_names)}"
        return _folded("Numbers for the text", source, ["quote"], outputs=True)
    if "explore" in code.options:
        source = f"{code.source}\n{explorable.SHOW}"
        cell = _folded(f"The {code.fold_label}", source, [], outputs=False)
    elif in_solution:
        cell = _folded("The solution's code", code.source, ["solution"], outputs=True)
    elif code.fold_label:
        cell = _folded(f"The {code.fold_label}", code.source, [], outputs=False)
    else:
        cell = new_code_cell(code.source)
    if "alt" in code.options:
        cell.metadata.alt = code.options["alt"]
    return cell


def _printing(names: list[str]) -> str:
    return "\n".join(f'print(f"{{{name} = }}")' for name in names)


def _folded(label: str, source: str, tags: list[str], outputs: bool) -> NotebookNode:
    """JupyterLab shows the first line of a folded cell, so that line is a label."""
    metadata = {"jupyter": {"source_hidden": True}}
    if outputs:
        metadata["jupyter"]["outputs_hidden"] = metadata["collapsed"] = True
    if tags:
        metadata["tags"] = tags
    return new_code_cell(f"# {label}\n{source}", metadata=metadata)


def outputs_of(
    pieces: list[str | Code], notebook: NotebookNode
) -> list[tuple[Code, list[NotebookNode]]]:
    """Each code cell of the text, with what it gave in the notebook."""
    written = [piece for piece in pieces if isinstance(piece, Code)]
    run = [c for c in code_cells(notebook) if "echo" not in c.metadata.get("tags", [])]
    return [(code, cell.outputs) for code, cell in zip(written, run, strict=True)]
