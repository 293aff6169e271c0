"""Sphinx: link the pages to the API reference, and list its names."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import bsdlib

REFERENCE = "book/api"
NAMES = [
    *sorted(bsdlib.__all__, key=str.lower),
    *(f"literal.{name}" for name in sorted(bsdlib.literal.__all__)),
]
_MENTION = re.compile(r"(?:bsdlib\.)?([\w.]+)(?:\(.*)?")
# A link cannot hold another, and a heading is copied into the links of the menus.
_NO_LINKS = (nodes.reference, addnodes.pending_xref, nodes.title)


def link_first_mentions(app: Sphinx, page: nodes.document) -> None:
    """A mention is a public name, or a call of one, in code font."""
    if app.env.docname == REFERENCE:
        return
    unlinked = set(NAMES)
    for code in list(page.findall(nodes.literal)):
        mention = _MENTION.fullmatch(code.astext())
        if mention and mention[1] in unlinked and _may_link(code):
            unlinked.remove(mention[1])
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=f"bsdlib.{mention[1]}"
            )
            code.parent.replace(code, link)
            link += code


def _may_link(node: nodes.Node | None) -> bool:
    return node is None or (not isinstance(node, _NO_LINKS) and _may_link(node.parent))


class PublicNames(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        items = (f"- {{py:obj}}`{name} <bsdlib.{name}>`" for name in NAMES)
        listed = self.parse_text_to_nodes("\n".join(items))
        return [nodes.container("", *listed, classes=["public-names"])]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", link_first_mentions)
    app.add_directive("public-names", PublicNames)
    return {"parallel_read_safe": True}
