"""Brings the README and the examples into the site, so that the same links work there and in the repository."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
LINK_OUT_OF_DOCS = re.compile(r"\]\(\.\./([^)]+)\)")


def on_files(files: Files, config: MkDocsConfig) -> None:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    readme = re.sub(r"\]\((?!docs/|https:|#)", "](../", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    linked = {name for page in files.documentation_pages() for name in LINK_OUT_OF_DOCS.findall(page.content_string)}
    for name in sorted(linked):
        if (ROOT / name).is_file():  # a link to a missing one is left for the strict build to report
            files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))


def on_page_markdown(markdown: str, **page: object) -> str:
    return LINK_OUT_OF_DOCS.sub(r"](\1)", markdown)
