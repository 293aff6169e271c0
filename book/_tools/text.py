"""Read a chapter's text: Markdown, in which each `python` block is a code cell."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import yaml
from IPython.core.inputtransformer2 import TransformerManager
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
BOOK = ROOT / "book"
KERNEL_SETTINGS = {"PYTHONSTARTUP": str(BOOK / "_tools" / "startup.py")}
OPTIONS = ("quote", "fold", "caption", "alt", "save", "explore")
QUOTATION = re.compile(r"\{eval\}`([^`]*)`")
_OPTION = re.compile(r"# ?\| ?([\w-]+):? *(.*)\n")


class ChapterError(Exception):
    """A mistake that the chapter's author must mend."""


@dataclass(frozen=True)
class Code:
    source: str
    options: dict[str, str]

    @property
    def quoted_names(self) -> list[str]:
        """What a `quote` cell defines for the prose."""
        if "quote" not in self.options:
            return []
        return [name for name in self.bound_names if not name.startswith("_")]

    @property
    def bound_names(self) -> list[str]:
        return list(dict.fromkeys(_bound(_tree(self.source))))

    @property
    def assertions(self) -> int:
        return sum(isinstance(n, ast.Assert) for n in ast.walk(_tree(self.source)))

    @property
    def fold_label(self) -> str | None:
        if "caption" in self.options:
            return "plotting code"
        return (self.options["fold"] or "code") if "fold" in self.options else None


def chapters() -> list[Path]:
    """The notebooks, in reading order."""
    parts = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))["parts"]
    names = (Path(entry["file"]).name for part in parts for entry in part["chapters"])
    return [notebook_path(name) for name in names if text_path(name).exists()]


def text_path(chapter: str) -> Path:
    return BOOK / "text" / f"{chapter}.md"


def notebook_path(chapter: str) -> Path:
    return BOOK / f"{chapter}.ipynb"


def read_text(chapter: str) -> list[str | Code]:
    return parse(text_path(chapter).read_text(encoding="utf-8"))


def parse(text: str) -> list[str | Code]:
    """The stretches of prose and the code cells, in order."""
    pieces = [
        _read_code(piece) if index % 2 else piece.strip("\n")
        for index, piece in enumerate(_split(text))
        if piece.strip()
    ]
    _check_quotations(pieces)
    return pieces


def _split(text: str) -> Iterator[str]:
    """Prose and code by turns. A block inside a list or another fence is prose."""
    lines, end = text.split("\n"), 0
    for token in MarkdownIt().disable("inline").parse(text):
        if token.type == "fence" and token.level == 0 and token.info == "python":
            yield "\n".join(lines[end : token.map[0]])
            yield token.content
            end = token.map[1]
    yield "\n".join(lines[end:])


def _read_code(source: str) -> Code:
    options = {}
    while option := _OPTION.match(source):
        if option[1] not in OPTIONS:
            raise ChapterError(f"the cell option {option[1]!r} is not among {OPTIONS}")
        options[option[1]], source = option[2], source[option.end() :]
    if bool(options.get("caption")) != bool(options.get("alt")):
        raise ChapterError(f"a figure needs a caption and an alt text: {options}")
    return Code(source.strip("\n"), options)


@cache
def _tree(source: str) -> ast.Module:
    """Of the Python that IPython would run, so `%timeit` is allowed."""
    return ast.parse(TransformerManager().transform_cell(source))


def _bound(node: ast.AST) -> list[str]:
    """The global names that this code assigns."""
    match node:
        case ast.Name(ctx=ast.Store()):
            return [node.id]
        case ast.FunctionDef() | ast.ClassDef():
            return [node.name]
        case ast.alias():
            return [node.asname or node.name]
        case ast.comprehension():
            return []
    return [name for child in ast.iter_child_nodes(node) for name in _bound(child)]


def _check_quotations(pieces: list[str | Code]) -> None:
    """A reader who runs the cells in turn must get the stored numbers."""
    bound = [name for p in pieces if isinstance(p, Code) for name in p.bound_names]
    defined = []
    for piece in pieces:
        prose = piece if isinstance(piece, str) else piece.options.get("caption", "")
        for name in QUOTATION.findall(prose):
            if name not in defined:
                raise ChapterError(f"no `#| quote` cell above the prose sets {name!r}")
        defined += piece.quoted_names if isinstance(piece, Code) else []
    if reused := [name for name in defined if bound.count(name) > 1]:
        raise ChapterError(f"quoted names are also set in another cell: {reused}")
