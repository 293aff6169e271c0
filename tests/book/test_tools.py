"""The way from a chapter's text to its notebook, and the mistakes that it refuses."""

import os
import re
import subprocess
import sys

import ledger
import nbformat
import notebooks
import pytest
import text
from claims import Claim
from nbconvert import HTMLExporter
from statements import stated_in
from text import ChapterError, Code, parse


def code(*lines):
    return "\n".join(["```python", *lines, "```\n"])


def claim(check="numerical", verdict="holds", words="It is so."):
    options = f":place: §2\n:check: {check}\n:verdict: {verdict}"
    return f":::{{claim}} Lemma 9.9\n{options}\n{words}\n:::\n"


CHAPTER = (
    code("import matplotlib.font_manager", "SIZE = 6")
    + code("#| quote", 'area = f"{SIZE**2} cm²"')
    + claim(verdict="does not hold", words="The area is {eval}`area`.")
    + code("assert SIZE > 0")
)


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "square.md"
    path.write_text(CHAPTER, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "text_path", lambda chapter: path)
        # With a file for its folder, matplotlib complains, and scans all the fonts.
        patch.setenv("MPLCONFIGDIR", str(path))
        patch.delenv("PYTHONSTARTUP", raising=False)
        return notebooks.executed("square")


def test_what_matplotlib_says_of_its_fonts_reaches_no_cell(executed):
    assert notebooks.code_cells(executed)[0].outputs == []


def test_a_plain_viewer_shows_the_verdict_and_then_the_numbers(executed):
    page, _ = HTMLExporter(template_name="basic").from_notebook_node(executed)
    _, after = page.split("The paper, §2: Lemma 9.9. Does not hold.")
    assert "36 cm²" in after and "numerical" not in page


@pytest.mark.slow
def test_nbval_fails_when_a_quoted_number_changes(executed, tmp_path):
    for name, size in (("same", 6), ("changed", 7)):
        source = nbformat.writes(executed).replace("SIZE = 6", f"SIZE = {size}")
        source = source.replace("matplotlib.font_manager", "math")  # It is quicker.
        (tmp_path / f"{name}.ipynb").write_text(source, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"]
    plain = os.environ | {"PYTHONSTARTUP": ""}
    run = subprocess.run(
        command, cwd=tmp_path, env=plain, capture_output=True, text=True
    )
    assert run.returncode == 1 and "49 cm" in run.stdout
    assert set(re.findall(r"^FAILED (\w+)", run.stdout, re.M)) == {"changed"}


@pytest.mark.parametrize(
    ("chapter", "message"),
    [
        (claim() + code("1 + 1"), "needs an assert"),
        (claim() + claim() + code("assert 1"), "needs an assert"),
        (claim(), "needs an assert"),
        (claim("cited only", "holds"), "does not go with"),
        (claim(verdict="not judged") + code("assert 1"), "does not go with"),
        (claim(verdict="true") + code("assert 1"), "is not among"),
        (":::{claim} A\n:place: §2\n:::\n", "needs a place"),
        (":::{claim} Never closed\n", "malformed"),
        ("{eval}`late`\n" + code("#| quote", "late = '1'"), "above the prose"),
        (code("n = 1") + code("#| quote", "n = '1'"), "another cell"),
        (code("#| caption: Only this", "1"), "alt text"),
        (code("#| hide", "1"), "cell option"),
        ("{cite:t}`nobody`", "no entry"),
    ],
)
def test_a_mistake_in_the_text_is_named(chapter, message):
    with pytest.raises(ChapterError, match=message):
        notebooks.without_outputs(parse(chapter))


def test_only_outermost_python_blocks_are_cells():
    shown = f"````text\n{code('not run')}````"
    inner = 'fenced = """\n```\n"""'
    pieces = parse(f"{shown}\n\n````python\n{inner}\n````\nThe end.")
    assert pieces == [shown, Code(inner, {}), "The end."]


def test_a_cell_may_use_the_magics_of_ipython():
    (cell,) = parse(code("size = 3", "%timeit size**2", "assert size"))
    assert (cell.bound_names, cell.assertions) == (["size"], 1)


def test_citations_are_spelt_out_and_listed():
    cited = parse("{cite:t}`benjamini1995` and others {cite:p}`cohen2009`.")
    sentence, listed = notebooks.without_outputs(cited).cells
    expected = "Benjamini and Hochberg (1995) and others (Cohen et al., 2009)."
    assert sentence.source == expected
    assert "Controlling the false discovery rate" in listed.source


def test_only_errors_of_the_paper_are_errata(monkeypatch):
    claims = [
        Claim("Right", "§1", "numerical", "holds, and we add to it"),
        Claim("Slip", "§2", "numerical", "slip of the pen"),
        Claim("Gap", "§3", "numerical", "gap in the proof"),
        Claim("Wrong", "§4", "numerical", "does not hold"),
        Claim("Cited", "§5", "cited only", "taken on trust"),
        Claim("Ours", "this book", "numerical", "does not hold"),
    ]
    monkeypatch.setattr(ledger, "all_claims", lambda: [("a", c) for c in claims])

    def titles(section):
        return [line[3:].partition("]")[0] for line in ledger.listing(section)]

    assert titles("errata") == ["Gap", "Wrong"] and titles("slips") == ["Slip"]


def test_the_title_of_a_box_says_which_results_it_states():
    titles = {
        "lem-a": "Two points: the paper's Lemmas 3.3, 3.4 and A.1",
        "thm-b": "The paper's Lemma 4.4 and Theorem 4.1",
        "thm-c": "Our own, which needs Lemma 3.1",
    }
    boxes = (f":::{{prf:lemma}} {t}\n:label: {label}\n" for label, t in titles.items())
    assert stated_in("".join(boxes)) == {
        **dict.fromkeys(["Lemma 3.3", "Lemma 3.4", "Lemma A.1"], "lem-a"),
        **dict.fromkeys(["Lemma 4.4", "Theorem 4.1"], "thm-b"),
    }
