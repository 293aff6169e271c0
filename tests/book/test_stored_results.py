"""A notebook must run anywhere, so it carries a copy of the measurements it quotes."""

import re

from text import BOOK, text_path


def test_the_regression_chapter_quotes_the_stored_comparison_with_susie():
    chapter = text_path("regression").read_text(encoding="utf-8")
    quoted = re.search(r'STORED = """\\\n(.+?)"""', chapter, re.S)[1].splitlines()
    stored = (BOOK / "measured" / "susie.csv").read_text(encoding="utf-8").splitlines()
    assert len(quoted) > 1 and set(quoted) <= set(stored)
