"""A real browser's page. An error on its console, or a request to anywhere but loopback, fails the test."""

import contextlib
import shutil
from urllib.parse import urlsplit

from helpers import unavailable
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextlib.contextmanager
def open_page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        unavailable("needs chromium on the PATH")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=QUIET) as browser:
        page, trouble = browser.new_page(viewport={"width": 1366, "height": 850}), []
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on(
            "request",
            lambda request: urlsplit(request.url).hostname not in (None, "127.0.0.1") and trouble.append(request.url),
        )
        yield page
        assert not trouble
