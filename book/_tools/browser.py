"""Chromium, and servers on loopback for it to read. Tests and previews share them."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

INSPECT_SITE = Path(__file__).with_name("inspect_site.js").read_text(encoding="utf-8")
INSPECT_LAB = Path(__file__).with_name("inspect_lab.js").read_text(encoding="utf-8")
PATIENCE_MS = 120_000
WIDTHS = {"desktop": 1280, "phone": 390}
_LAB_OPTIONS = (
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--port=0",
    "--LabApp.expose_app_in_browser=True",
    f"--LabApp.app_settings_dir={Path(__file__).with_name('lab')}",
    # Without these, JupyterLab asks other hosts for news and updates.
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
)


@contextmanager
def chromium() -> Iterator[Browser]:
    program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    if not program:
        raise FileNotFoundError("install Chromium, or name it in the variable CHROMIUM")
    with sync_playwright() as playwright:
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        options = [offline, "--disable-gpu"]  # To imitate one would be slower.
        yield playwright.chromium.launch(executable_path=program, args=options)


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *args: object) -> None:
        pass


@contextmanager
def site_server(folder: Path) -> Iterator[str]:
    handler = partial(_QuietHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


@contextmanager
def lab_server(folder: Path) -> Iterator[str]:
    """JupyterLab as `make lab` gives it to a new user, with no notebook trusted."""
    token = secrets.token_hex()
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        folders = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR")
        environment = dict.fromkeys(folders, scratch) | {"JUPYTER_TOKEN": token}
        settings = home / "lab" / "user-settings" / "@jupyterlab" / "apputils-extension"
        settings.mkdir(parents=True)
        (settings / "notification.jupyterlab-settings").write_text(
            '{"fetchNews": "false"}'
        )
        with (home / "log").open("w") as log:
            server = subprocess.Popen(
                [sys.executable, "-m", "jupyterlab", *_LAB_OPTIONS, folder],
                env=os.environ | environment,
                stdout=log,
                stderr=log,
            )
        try:
            yield f"http://127.0.0.1:{_port(server, home)}/lab?token={token}"
        finally:
            server.terminate()
            server.wait()


def _port(server: subprocess.Popen[bytes], home: Path) -> int:
    deadline = time.monotonic() + PATIENCE_MS / 1000
    while server.poll() is None and time.monotonic() < deadline:
        time.sleep(0.2)
        for record in home.glob("jpserver-*.json"):
            if "Control-C" in (home / "log").read_text():
                return json.loads(record.read_text())["port"]
    raise RuntimeError(f"JupyterLab did not start:\n{(home / 'log').read_text()}")


def open_lab(browser: Browser, address: str, height: int = 900) -> Page:
    page = browser.new_page(viewport={"width": 1100, "height": height})
    page.set_default_timeout(PATIENCE_MS)
    page.goto(address)
    page.locator(".jp-Launcher").wait_for()
    page.evaluate("jupyterapp.restored.then(() => jupyterapp.shell.collapseLeft())")
    page.locator("#jupyterlab-splash").wait_for(state="detached")
    return page


def open_notebook(page: Page, name: str, kernel: bool = False) -> None:
    page.evaluate(
        """async ([path, kernel]) => {
          // Closing would ask whether to save.
          window.panel?.dispose();
          const kernelPreference = { shouldStart: kernel, canStart: kernel };
          const panel = await jupyterapp.commands.execute(
            "docmanager:open", { path, kernelPreference });
          await panel.context.ready;
          await panel.revealed;
          if (kernel) await panel.sessionContext.ready;
          window.panel = panel;
        }""",
        [f"{name}.ipynb", kernel],
    )
