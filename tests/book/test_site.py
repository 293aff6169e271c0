"""The built book in a real browser, served on loopback."""

import re
from urllib.parse import unquote, urlsplit

import pytest
from browser import INSPECT_SITE, PATIENCE_MS, site_server
from sliders import EXPLORABLE, views_along
from text import ROOT

pytestmark = pytest.mark.site
SITE = ROOT / "_build" / "html"
SOURCES = [*(ROOT / "book").glob("*.md"), *(ROOT / "book").glob("*.ipynb")]
PAGES = [
    *sorted(f"book/{p.stem}.html" for p in SOURCES),
    "genindex.html",
    "search.html",
]
WIDTHS = {"desktop": 1280, "phone": 375}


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
                source = (SITE / path).read_text(encoding="utf-8")
                body = source.replace("</h1>", "</h1>" + planted)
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
        ('<div class="cell_output"><pre>UserWarning: look</pre></div>', "warning"),
    ],
)
def test_the_inspection_notices_a_planted_fault(visit, origin, planted, expected):
    found = faults_of(*visit("book/notation.html", "desktop", planted), origin)
    assert any(expected in fault for fault in found), found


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


def test_the_phone_menu_leads_to_a_chapter(visit):
    page, faults = visit("book/index.html", "phone")
    page.locator(".primary-toggle:visible").click()
    page.locator("dialog[open] a", has_text="Admissibility").click()
    page.wait_for_url("**/admissibility.html")
    assert faults == []
