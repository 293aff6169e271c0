"""What nbval cannot see: the chapters are executed, complete and quoted rightly."""

import re

import pytest
from claims import all_claims, read_claims
from hosting import repository_options
from notebooks import code_cells, outputs_of, quoted_values, stored, with_stored_outputs
from pages import THEOREM_LINK, numbers_of
from plant_faults import FAULTS
from text import BOOK, ROOT, chapters, notebook_path, read_text, text_path

import bsdlib
from bsdlib import literal

NUMBERED = {
    "Theorem": ["3.1", "3.2", "3.3", "4.1"],
    "Lemma": [
        "3.1",
        "3.2",
        "3.3",
        "3.4",
        "3.5",
        "4.1",
        "4.2",
        "4.3",
        "4.4",
        "A.1",
        "A.2",
    ],
    "Corollary": ["3.1"],
    "Remark": ["3.1", "3.2"],
}
BOXES = {"exercise", "admonition", "tip", "note", "important", "warning", "error"}
FIGURE = re.compile(r"(?:\d+\.\d+%?|\d+%)(?: ± [\d.]*\d%?)?")
NO_FIGURE = re.compile(
    r"arXiv:[\d.]+|Python [\d.]+( to [\d.]+)?|(Theorem|Lemma|§) ?[\d.]+"
)
each_chapter = pytest.mark.parametrize(
    "chapter", sorted(path.stem for path in (BOOK / "text").glob("*.md"))
)


def test_every_notebook_has_a_text_and_is_in_the_contents():
    texts = {notebook_path(path.stem) for path in (BOOK / "text").glob("*.md")}
    assert set(chapters()) == set(BOOK.glob("*.ipynb")) == texts


@each_chapter
def test_the_notebook_is_what_its_text_makes(chapter):
    assert stored(chapter) == with_stored_outputs(chapter), "run `make refresh`"


@each_chapter
def test_every_cell_was_executed_in_order_and_is_validated(chapter):
    cells = code_cells(stored(chapter))
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for cell in cells:
        assert "nbval" not in str([cell.source, cell.metadata]).lower()
        assert "sys.path" not in cell.source
        for output in cell.outputs:
            assert output.output_type != "error" and output.get("name") != "stderr"


@each_chapter
def test_every_figure_has_a_cell_and_a_caption_of_its_own(chapter):
    for code, outputs in outputs_of(read_text(chapter), stored(chapter)):
        drawn = any("image/png" in output.get("data", {}) for output in outputs)
        assert drawn == ("caption" in code.options), code.source
        assert not drawn or len(outputs) == 1, code.source


@each_chapter
def test_every_claim_is_followed_by_an_assertion(chapter):
    # Reading refuses a claim that has none. Each needs its own anchor too.
    labels = [claim.label(chapter) for claim in read_claims(read_text(chapter))]
    assert 0 < len(labels) == len(set(labels))


@each_chapter
def test_the_markup_is_what_jupyterlab_can_show(chapter):
    cells = stored(chapter).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert set(re.findall(r"\{([a-z:]+)\}`", prose)) <= {"eval", "prf:ref", "eq"}
    for directive in re.findall(r"^[:`]{3,}\{(.+?)\}", prose, re.M):
        assert directive.startswith("prf:") or directive in BOXES
    for label in re.findall(r"\{prf:ref\}`(.+?)`", prose):
        assert f":label: {label}\n" in prose, "link to a theorem of another chapter"


@each_chapter
def test_links_to_other_pages_have_targets(chapter):
    text = text_path(chapter).read_text(encoding="utf-8")
    for page in re.findall(r"\]\(([\w-]+\.(?:ipynb|md))[#)]", text):
        assert (BOOK / page).exists()
    for _, other, label in THEOREM_LINK.findall(text):
        assert f":label: {label}\n" in text_path(other).read_text(encoding="utf-8")


def test_every_numbered_result_is_in_the_ledger():
    expected = {f"{kind} {n}" for kind, numbers in NUMBERED.items() for n in numbers}
    assert expected <= {claim.title.partition("(")[0] for _, claim in all_claims()}


def unsupported_lines(page):
    """Those whose figures are not all from one chapter, or from those that they link.

    A result is one of the chapter's quoted numbers. A setting is in its prose.
    """
    stores = (path.read_text("utf-8") for path in BOOK.glob("measured/*.json"))
    known = {"comparisons": set(FIGURE.findall(" ".join(stores)))}
    for path in chapters():
        prose = [piece for piece in read_text(path.stem) if isinstance(piece, str)]
        quoted = quoted_values(stored(path.stem)).values()
        settings = {f for f in FIGURE.findall(" ".join(prose)) if "±" not in f}
        known[path.stem] = settings | set(FIGURE.findall(" ".join(quoted)))
    for line in re.sub(r"```.*?```|`.*?`", "", page, flags=re.S).splitlines():
        figures = set(FIGURE.findall(NO_FIGURE.sub("", line)))
        linked = [known[name] for name in re.findall(r"book/([\w-]+)\.ipynb", line)]
        sources = [set().union(*linked)] if linked else known.values()
        if not any(figures <= source for source in sources):
            yield line


def test_the_readme_quotes_the_chapters():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert all(f"book/{path.name}" in readme for path in chapters())
    result = next(v for v in quoted_values(stored("study")).values() if " ± " in v)
    wrong = [f"{result}, or 98.76%", f"{result} in [this](book/model.ipynb)"]
    assert "±" in readme
    assert list(unsupported_lines("\n".join([readme, result, *wrong]))) == wrong


def test_the_other_pages_quote_numbers_that_exist():
    for page in [*BOOK.glob("*.md"), *BOOK.glob("comparisons/*.md")]:
        text = page.read_text(encoding="utf-8")
        for chapter, name in re.findall(r"(?<!` )\{eval\}`([\w-]+):(\w+)`", text):
            assert name in numbers_of(chapter), page.name


def test_every_public_name_is_in_the_reference_with_an_example():
    listed = re.findall(
        r"auto(?:function|class):: bsdlib\.(\w+)", (ROOT / "book/api.md").read_text()
    )
    assert sorted(listed) == sorted(bsdlib.__all__)
    for module in (bsdlib, literal):
        for name in module.__all__:
            assert ">>>" in getattr(module, name).__doc__, name


@pytest.mark.parametrize("fault", FAULTS)
def test_each_planted_fault_still_has_its_place(fault):
    file, right, _ = FAULTS[fault]
    assert (ROOT / "bsdlib" / file).read_text(encoding="utf-8").count(right) == 1


def test_buttons_appear_only_with_an_address():
    assert repository_options({}) == {}
    hosted = {"GITHUB_SERVER_URL": "https://example.org", "GITHUB_REPOSITORY": "a/b"}
    assert repository_options(hosted)["repository_url"] == "https://example.org/a/b"
