"""Makes the site read as the repository does: its menu is the page of contents, and the same links work in both."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parent.parent
LINK_UPWARDS = re.compile(r"\]\(\.\./([^)]+)\)")
LISTED_PAGE = re.compile(r"- \[(.+?)\]\((.+?)\)")

Menu = list[dict[str, "str | Menu"]]


def on_config(config: MkDocsConfig) -> None:
    menu: Menu = [{"Overview": [{"RelayScout": "index.md"}, {"Contents": "contents.md"}]}]
    part: Menu = []
    pages: Menu = []
    for line in (ROOT / "docs/contents.md").read_text(encoding="utf-8").splitlines():
        if line.startswith("## "):
            part = []
            pages = part
            menu.append({line.removeprefix("## "): part})
        elif line.startswith("### "):
            pages = []
            part.append({line.removeprefix("### "): pages})
        elif listed := LISTED_PAGE.match(line):
            title, path = listed.groups()
            pages.append({title: path})
    config.nav = menu


def on_files(files: Files, config: MkDocsConfig) -> None:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    readme = re.sub(r"\]\((?!docs/|https:|#)", "](../", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    linked = set()
    for page in files.documentation_pages():
        linked |= {_outside_docs(page, link[1]) for link in LINK_UPWARDS.finditer(page.content_string)}
    for name in sorted(filter(None, linked)):
        if (ROOT / name).is_file():  # a link to a missing one is left for the strict build to report
            files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))


def on_page_markdown(markdown: str, page: Page, **others: object) -> str:
    """The site has the repository's files at its top, so a link to one climbs one folder less."""

    def within_the_site(link: re.Match[str]) -> str:
        return f"]({link[1]})" if _outside_docs(page.file, link[1]) else link[0]

    return LINK_UPWARDS.sub(within_the_site, markdown)


def _outside_docs(page: File, target: str) -> str | None:
    """The repository's path of what a page links as `../target`, unless that is in the manual."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page.src_uri), "..", target))
    return None if path.startswith("docs/") else path
