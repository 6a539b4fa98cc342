site_name: RelayScout
strict: true
use_directory_urls: false  # so that the site also opens from a disk
hooks: [docs/site_hooks.py]  # which make the menu from docs/contents.md
exclude_docs: |
  /*.py
  __pycache__/
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true, toc_depth: 3}}]
plugins: [search]
