"""Photograph one page from its stored outputs, on the site or in JupyterLab."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import browser
import yaml
from playwright.sync_api import Page
from text import BOOK, ROOT, notebook_path

HEIGHT = 1800
# A build of one page cannot resolve links to the others. The tests check those.
_ELSEWHERE = ("myst.xref_missing", "label '", "unknown document", "Unknown source")
_FOLD = "document.querySelectorAll('details').forEach((box) => (box.open = false))"


def build(name: str, folder: Path) -> list[str]:
    contents = {
        "format": "jb-book",
        "root": f"book/{name}",
        "chapters": [{"file": "book/bibliography"}],
    }
    (folder / "_toc.yml").write_text(yaml.safe_dump(contents))
    program = Path(sys.executable).with_name("jupyter-book")
    options = ["-q", "--toc", folder / "_toc.yml", "--path-output", folder]
    run = subprocess.run(
        [program, "build", ROOT, *options],
        env=os.environ | {"BOOK_OUTPUTS": "stored", "NO_COLOR": "1"},
        capture_output=True,
        text=True,
    )
    if run.returncode:
        sys.exit(run.stdout + run.stderr)
    lines = run.stderr.splitlines()
    return [line for line in lines if not any(word in line for word in _ELSEWHERE)]


def on_site(name: str, pictures: Path, screen: str) -> list[str]:
    """Photographs the page on that screen, and inspects it on every screen."""
    with tempfile.TemporaryDirectory() as scratch:
        faults = build(name, Path(scratch))
        with (
            browser.site_server(Path(scratch, "_build", "html")) as origin,
            browser.chromium() as chromium,
        ):
            page = chromium.new_page()
            page.set_default_timeout(browser.PATIENCE_MS)
            page.goto(f"{origin}book/{name}.html", wait_until="networkidle")
            for other, width in browser.WIDTHS.items():
                page.set_viewport_size({"width": width, "height": HEIGHT})
                faults += [f"{other}: {f}" for f in page.evaluate(browser.INSPECT_SITE)]
            page.set_viewport_size({"width": browser.WIDTHS[screen], "height": HEIGHT})
            page.evaluate(_FOLD)
            box = page.locator("article.bd-article").bounding_box()
            for top in range(0, int(box["height"]), HEIGHT):
                page.screenshot(
                    path=pictures / f"{top // HEIGHT + 1:02}.png",
                    full_page=True,
                    clip=box | {"y": box["y"] + top, "height": HEIGHT},
                )
            return faults


def in_lab(name: str, pictures: Path) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(notebook_path(name), scratch)
        with (
            browser.lab_server(Path(scratch)) as address,
            browser.chromium() as chromium,
        ):
            page = browser.open_lab(chromium, address, HEIGHT)
            browser.open_notebook(page, name)
            faults = page.evaluate(browser.INSPECT_LAB)
            _photograph_lab(page, pictures)
            return faults


def _photograph_lab(page: Page, pictures: Path) -> None:
    view = page.locator(".jp-WindowedPanel-outer")
    step = view.evaluate("view => view.clientHeight") - 40
    for top in range(0, view.evaluate("view => view.scrollHeight") - step // 2, step):
        view.evaluate("(view, top) => view.scrollTo(0, top)", top)
        page.wait_for_timeout(400)
        view.screenshot(path=pictures / f"{top // step + 1:02}.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chapter", type=Path, help="its name")
    view = parser.add_mutually_exclusive_group()
    view.add_argument("--lab", dest="view", action="store_const", const="lab")
    view.add_argument("--phone", dest="view", action="store_const", const="phone")
    arguments = parser.parse_args()
    name, view = arguments.chapter.stem, arguments.view or "site"
    is_plain_page = view != "lab" and (BOOK / f"{name}.md").exists()
    if not (is_plain_page or notebook_path(name).exists()):
        parser.error(f"{notebook_path(name)} does not exist; refresh.py makes it")
    pictures = ROOT / "_build" / "preview" / f"{name}-{view}"
    shutil.rmtree(pictures, ignore_errors=True)
    pictures.mkdir(parents=True)
    if view == "lab":
        faults = in_lab(name, pictures)
    else:
        faults = on_site(name, pictures, "phone" if view == "phone" else "desktop")
    print(*sorted(pictures.iterdir()), sep="\n")
    print(*faults or ["No faults found."], sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
