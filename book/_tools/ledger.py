"""Sphinx directives: `claim` marks a check, and `ledger` lists them all."""

import re
import textwrap
from collections.abc import Callable

from claims import LINE, OURS, Claim, all_claims
from docutils import nodes
from docutils.parsers.rst import directives
from pages import with_theorem_links
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform
from sphinx.util.docutils import SphinxDirective
from statements import statements
from text import QUOTATION

_NUMBERED = re.compile(r"(Theorem|Lemma|Corollary|Remark) \w\.\d(\(\d\))?")
TABLES: dict[str, Callable[[Claim], bool]] = {
    "numbered": lambda c: bool(_NUMBERED.fullmatch(c.title)),
    "statements": lambda c: c.place != OURS and not _NUMBERED.fullmatch(c.title),
    "ours": lambda c: c.place == OURS,
}
LISTS = {"errata": ("corrected", "refuted"), "slips": ("slip",)}


def way_to_statement(claim: Claim) -> list[nodes.Node]:
    """A check may stand far below its theorem, or in another chapter."""
    if claim.title not in statements():
        return []
    link = addnodes.pending_xref(
        refdomain="prf", reftype="ref", reftarget=statements()[claim.title]
    )
    link += nodes.inline(text="See the statement.")
    return [nodes.Text(" "), link]


class ClaimDirective(SphinxDirective):
    has_content = final_argument_whitespace = True
    required_arguments = 1
    option_spec = dict.fromkeys(
        ("place", "check", "verdict"), directives.unchanged_required
    )

    def run(self) -> list[nodes.Node]:
        claim = Claim(self.arguments[0], **self.options)
        label = claim.label(self.env.docname.removeprefix("book/"))
        box = nodes.container(classes=["claim", claim.finding], names=[label])
        self.state.document.note_explicit_target(box)
        box += self.parse_text_to_nodes(f"**{claim.heading}** *Check: {claim.check}.*")
        box[0] += way_to_statement(claim)
        box += self.parse_content_to_nodes()
        return [box]


class PlainClaims(SphinxTransform):
    """Give each claim without a box the anchor that the ledger links to."""

    default_priority = 200  # Before Sphinx collects the anchors.

    def apply(self) -> None:
        for bold in list(self.document.findall(nodes.strong)):
            title, paragraph = bold.astext(), bold.parent
            source = paragraph.astext().replace(title, f"**{title}**", 1)
            if line := LINE.match(source):
                claim = Claim(*line.groups())
                chapter = self.env.docname.removeprefix("book/")
                paragraph["names"].append(claim.label(chapter))
                self.document.note_explicit_target(paragraph)
                paragraph += way_to_statement(claim)


class LedgerDirective(SphinxDirective):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        section = self.arguments[0]
        lines = listing(section) if section in LISTS else table(section)
        return self.parse_text_to_nodes("\n".join(lines))


def listing(section: str) -> list[str]:
    lines = []
    for chapter, claim in sorted(all_claims(), key=lambda row: _order(row[1])):
        if claim.place != OURS and claim.finding in LISTS[section]:
            verdict = f"; {claim.verdict}" if section == "errata" else ""
            text = QUOTATION.sub(rf"{{eval}}`{chapter}:\1`", claim.text)
            text = textwrap.indent(with_theorem_links(text), "  ").lstrip()
            link = f"[{claim.title}](#{claim.label(chapter)})"
            lines.append(f"- {link} ({claim.place}{verdict}). {text}")
    return lines


def table(section: str) -> list[str]:
    chosen = [row for row in all_claims() if TABLES[section](row[1])]
    if section != "ours":
        chosen.sort(
            key=lambda row: row[1].title if section == "numbered" else _order(row[1])
        )
    rows = [("Claim", "Place", "Check", "Verdict"), ("---",) * 4]
    for chapter, claim in chosen:
        title = claim.title.replace("|", r"\|")
        if claim.title in statements():
            title = f"{{prf:ref}}`{title} <{statements()[claim.title]}>`"
        place = f"{{doc}}`{chapter}`" if claim.place == OURS else claim.place
        check = f"[{claim.check}](#{claim.label(chapter)})"
        is_error = claim.finding in LISTS["errata"]
        verdict = f"**{claim.verdict}**" if is_error else claim.verdict
        rows.append((title, place, check, verdict))
    return [f"|{'|'.join(row)}|" for row in rows]


def _order(claim: Claim) -> str:
    return claim.place.lstrip("§")


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_directive("claim", ClaimDirective)
    app.add_transform(PlainClaims)
    app.add_directive("ledger", LedgerDirective)
    return {"parallel_read_safe": True}
