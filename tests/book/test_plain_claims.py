"""A claim without a box is held to the same rules as one with a box."""

import pytest
from claims import Claim, read_claims
from text import ChapterError, parse

LINE = "**Remark 9.9(1)** (§2, §3; numerical): holds, and we add to it. It is so.\n"
CELL = "```python\nassert 1\n```\n"


@pytest.mark.parametrize("bullet", ["", "- "])
def test_a_line_is_a_claim(bullet):
    verdict = "holds, and we add to it"
    expected = Claim("Remark 9.9(1)", "§2, §3", "numerical", verdict, "It is so.")
    assert read_claims(parse(bullet + LINE + CELL)) == [expected]


def test_other_bold_words_are_not():
    assert read_claims(parse("**Blocks** (of ten; or more): small. So it is.")) == []


@pytest.mark.parametrize(
    ("chapter", "message"),
    [
        (LINE + LINE + CELL, "needs an assert"),
        (LINE.replace("numerical", "by eye") + CELL, "is not among"),
        (LINE.replace(";", ",") + CELL, "malformed"),
        ("As we saw, " + LINE + CELL, "malformed"),
    ],
)
def test_a_mistake_is_named(chapter, message):
    with pytest.raises(ChapterError, match=message):
        read_claims(parse(chapter))
