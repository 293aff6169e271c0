"""The built book in a real browser, served on loopback."""

import re
from functools import cache
from urllib.parse import unquote, urlsplit

import pytest
from browser import INSPECT_SITE, PATIENCE_MS, WIDTHS, site_server
from bs4 import BeautifulSoup
from playwright.sync_api import expect
from sliders import EXPLORABLE, views_along
from text import ROOT

import bsdlib

pytestmark = pytest.mark.site
SITE = ROOT / "_build" / "html"
SOURCES = [*(ROOT / "book").glob("*.md"), *(ROOT / "book").glob("*.ipynb")]
BOOK_PAGES = sorted(f"book/{p.stem}.html" for p in SOURCES)
PAGES = [*BOOK_PAGES, "genindex.html", "search.html"]
PUBLIC = [*bsdlib.__all__, *(f"literal.{name}" for name in bsdlib.literal.__all__)]
expect.set_options(timeout=PATIENCE_MS)


@cache
def article(path):
    source = (SITE / path).read_text(encoding="utf-8")
    return BeautifulSoup(source, "html.parser").article


def box(classes, content):
    title = '<p class="admonition-title">Planted</p>'
    return (
        f'<div class="admonition {classes}">{title}<section>{content}</section></div>'
    )


def code(columns):
    source = f'<div class="cell_input highlight"><pre>{"x" * columns}</pre></div>'
    return f'<div class="cell docutils container">{source}</div>'


def formula(pixels):
    return rf'<div class="math">\[\rule{{{pixels}px}}{{1px}}\]</div>'


@pytest.fixture(scope="module")
def origin():
    assert (SITE / "index.html").exists(), "run `make book` first"
    with site_server(SITE) as address:
        yield address


@pytest.fixture
def visit(browser, origin):
    """Opens a page, and returns it with a list of what went wrong in loading."""
    context = browser.new_context()
    context.set_default_timeout(PATIENCE_MS)

    def open_page(path, width, planted=""):
        page, faults = context.new_page(), []
        page.set_viewport_size({"width": WIDTHS[width], "height": 800})

        def guard(route):
            if not route.request.url.startswith(origin):
                faults.append(f"request to another host: {route.request.url}")
                route.abort()
            elif planted and route.request.url == origin + path:
                source = (SITE / urlsplit(path).path).read_text(encoding="utf-8")
                head, rest = source.rsplit("</h1>", 1)  # The first is only for print.
                body = f"{head}</h1>{planted}{rest}"
                route.fulfill(body=body, content_type="text/html; charset=utf-8")
            else:
                route.continue_()

        page.route("**/*", guard)
        page.on(
            "response", lambda r: r.status >= 400 and faults.append(f"lost: {r.url}")
        )
        page.goto(origin + path)
        return page, faults

    yield open_page
    context.close()


def faults_of(page, faults, origin):
    found = page.evaluate(INSPECT_SITE)
    for link in set(
        page.eval_on_selector_all("a[href]", "all => all.map(a => a.href)")
    ):
        if link.startswith(origin):
            parts = urlsplit(link)
            target = SITE / unquote(parts.path[1:])
            anchor = f'id="{unquote(parts.fragment)}"'.encode()
            if not target.is_file() or (
                parts.fragment and anchor not in target.read_bytes()
            ):
                found.append(f"broken link: {link}")
    return found + faults


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("path", PAGES)
def test_the_page_reads_well(visit, origin, path, width):
    assert faults_of(*visit(path, width), origin) == []


@pytest.mark.parametrize(
    ("planted", "expected"),
    [
        (r'<span class="math">\(\nosuchmacro\)</span>', "red math"),
        (r'<span class="math">\(x^1^2\)</span>', "red math"),
        (r'<span class="math">\(\frac{1\)</span>', "missing math"),
        ("<p>$x^2$</p>", "raw markup"),
        ('<a href="model.html#nowhere">here</a>', "broken link"),
        ('<img alt="a" src="nowhere.png">', "broken image"),
        ('<img alt="a" src="http://127.0.0.2:1/a.png">', "another host"),
        ('<div style="position: absolute; width: 3000px">wide</div>', "sideways"),
        (
            f'<div class="cell_output"><p class="output">{"9" * 200}</p></div>',
            "cut off",
        ),
        (box("solution dropdown", code(120)), "cut off"),
        (box("proof theorem", formula(3000)), "wider than"),
        (f'<p style="overflow: auto">{"9" * 200}</p>', "no cue"),
        ('<div class="cell_output"><table><td>1<td>&lt;NA></table></div>', "missing v"),
        ('<div class="cell_output"><pre>UserWarning: look</pre></div>', "warning"),
    ],
)
def test_the_inspection_notices_a_planted_fault(visit, origin, planted, expected):
    found = faults_of(*visit("book/notation.html", "desktop", planted), origin)
    assert any(expected in fault for fault in found), found


def test_a_solution_has_room_for_a_full_line_of_code(visit):
    page, _ = visit("book/notation.html", "desktop", box("solution dropdown", code(88)))
    assert page.evaluate(INSPECT_SITE) == []


def test_a_box_leaves_most_of_a_phone_to_its_formula(visit):
    page, _ = visit("book/notation.html", "phone", box("proof theorem", formula(1)))
    room = page.locator(".proof .math").bounding_box()["width"]
    assert page.locator(".proof").bounding_box()["width"] - room < 20


def test_only_what_scrolls_has_a_cue(visit):
    page, _ = visit("book/notation.html", "phone", code(80) + code(10))
    cued = page.locator(".cell pre.scrolls")
    expect(cued).to_have_text(["x" * 80])
    page.set_viewport_size({"width": WIDTHS["desktop"], "height": 800})
    expect(cued).to_have_count(0)


def test_a_tap_enlarges_a_figure_and_another_closes_it(visit):
    page, faults = visit(next(p for p in BOOK_PAGES if article(p).figure), "phone")
    page.locator("figure img").first.click()
    enlarged = page.locator("dialog[open] img")
    assert enlarged.bounding_box()["width"] > 1.5 * WIDTHS["phone"]
    enlarged.click()
    expect(enlarged).to_have_count(0)
    assert faults == []


def test_the_first_mention_of_a_public_name_links_to_the_reference(origin):
    first, later = {}, []
    for path in set(BOOK_PAGES) - {"book/api.html"}:
        for mention in article(path).find_all("code"):
            name = mention.text.removeprefix("bsdlib.").partition("(")[0]
            linked = mention.find_parent("a", href=f"api.html#bsdlib.{name}")
            barred = mention.css.closest("a, h1, h2, h3, h4, .admonition-title")
            if (path, name) in first:
                later.append(linked)
            elif name in PUBLIC and (linked or not barred):
                first[path, name] = linked
    assert first and [place for place, linked in first.items() if not linked] == []
    assert not all(later)


def test_the_reference_has_an_index_of_every_public_name(origin):
    links = article("book/api.html").select("#index-of-names li a")
    expected = {name: f"#bsdlib.{name}" for name in PUBLIC}
    assert {link.text: link["href"] for link in links} == expected


def test_the_ledger_links_each_theorem_to_its_statement_and_its_check_back(origin):
    def target(link, page):
        path, _, anchor = link["href"].partition("#")
        return article(f"book/{path or page}").find(id=anchor)

    stated = "#numbered-results td:first-child a"
    links = article("book/ledger.html").select(stated)
    assert {"Theorem 3.1", "Theorem 3.2"} <= {link.text for link in links}
    for link in links:
        statement = target(link, "ledger.html")
        assert link.text.split()[1] in statement.find(class_="admonition-title").text
        check = link.find_parent("td").find_next_siblings("td")[1].a
        assert target(check, "ledger.html").select(f"a[href$='#{statement['id']}']")


@pytest.mark.parametrize("width", WIDTHS)
def test_a_ledger_link_lands_with_the_statement_in_view(visit, width):
    page, _ = visit("book/ledger.html", width)
    page.get_by_role("link", name="Theorem 3.2", exact=True).first.click()
    page.wait_for_url("**#thm-*")
    page.evaluate("MathJax.startup.promise.then(() => document.fonts.ready)")
    expect(page.locator(".proof:target")).to_be_in_viewport(ratio=0.99)


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("chapter", EXPLORABLE)
def test_the_slider_moves_the_figure_and_changes_its_words(visit, chapter, width):
    page, faults = visit(f"book/{chapter}.html", width)
    views = views_along(page.locator(".explorable").first)
    words = {tuple(re.findall(r">([^<]+)</text>", view)) for view in views}
    assert len(set(views)) > 2 and len(words) > 1
    assert faults == []


def test_search_leads_to_a_chapter(visit):
    page, faults = visit("book/index.html", "desktop")
    page.locator(".search-button-field:visible").click()
    page.locator("input[type=search]:visible").fill("Woodbury")
    page.keyboard.press("Enter")
    page.locator("#search-results a[href*='sherman-morrison']").first.click()
    page.wait_for_url("**/sherman-morrison.html*")
    assert faults == []


def test_search_leads_to_a_theorem_by_its_number_and_highlights_it(visit):
    page, faults = visit("search.html?q=Theorem+3.1", "desktop")
    expect(page.locator(".search-summary")).to_contain_text("finished")
    results = page.locator("#search-results li > a")
    for link in results.all():
        assert "3.1" in article(link.get_attribute("href").partition("#")[0]).text
    results.first.click()
    number = page.locator(".proof:target .highlighted", has_text="3.1").first
    expect(number).to_be_in_viewport()
    assert faults == []


def test_the_first_match_is_brought_into_view_and_formulas_are_spared(visit):
    planted = r'<p style="margin-top: 3000px">A wedge: <i class="math">\(\wedge\)</i>'
    page, _ = visit("book/notation.html?highlight=wedge", "desktop", planted)
    expect(page.locator("p > .highlighted").first).to_be_in_viewport()
    assert page.evaluate(INSPECT_SITE) == []


def test_search_finds_a_function_by_its_job(visit):
    page, _ = visit("search.html?q=Treatments+against+a+control", "desktop")
    page.locator("#search-results li > a").first.click()
    expect(page.locator("[id='bsdlib.max_t']")).to_be_in_viewport()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("examples", "family-wise"),
        ("neighbours", "bayes-rule"),
        ("real-noise", "differences"),
    ],
)
def test_an_old_address_leads_to_the_new_page(visit, old, new):
    assert f"book/{old}.html" not in PAGES
    page, faults = visit(f"book/{old}.html", "desktop")
    page.wait_for_url(f"**/book/{new}.html")
    assert faults == []


def test_the_phone_menu_leads_to_a_chapter(visit):
    page, faults = visit("book/index.html", "phone")
    page.locator(".primary-toggle:visible").click()
    page.locator("dialog[open] a", has_text="Admissibility").click()
    page.wait_for_url("**/admissibility.html")
    assert faults == []
