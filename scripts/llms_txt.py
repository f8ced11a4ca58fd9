"""For the site: llms.txt (https://llmstxt.org), from the navigation and the pages' own words."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

LINK = re.compile(r"\[([^\]]*)\]\([^)]*\)")
PROSE = re.compile(r"[\w`*\[](?!``)")  # how a paragraph begins, and no heading, table or code

_navigation: list[Any] = []


def on_nav(nav: Any, **others: Any) -> None:
    _navigation[:] = nav.items


def on_post_build(config: Any, **others: Any) -> None:
    """Each page's Markdown goes beside its HTML, where its links still lead to the others."""
    site = Path(config.site_dir)
    sections: dict[str, list[Any]] = {}
    for item in _navigation:
        title, pages = (item.title, item.children) if item.is_section else ("Start", [item])
        sections.setdefault(title, []).extend(page.file for page in pages)
    home = sections["Start"][0].content_string
    lines = [f"# {config.site_name}", "", f"> {config.site_description}", "", _opening(home)]
    for title, files in sections.items():
        lines += ["", f"## {title}", "", *map(_entry, files)]
        for file in files:
            copy = site / file.src_uri
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(file.content_string, encoding="utf-8")
    (site / "llms.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")


def _entry(file: File) -> str:
    """A page that is filled in from docstrings is whole only as HTML."""
    text = file.content_string
    title = re.search(r"^# (.*)", text, re.MULTILINE)
    address = file.url if "\n::: " in text else file.src_uri
    summary = re.split(r"(?<=[.?:]) ", _opening(text))[0].removesuffix(":")
    link = f"- [{title[1] if title else file.name}]({address})"
    return f"{link}: {summary}" if summary else link


def _opening(text: str) -> str:
    """The first paragraph, on one line and without its links."""
    paragraphs = re.sub(r"```.*?```", "", text, flags=re.DOTALL).split("\n\n")
    first = next((part for part in map(str.strip, paragraphs) if PROSE.match(part)), "")
    return LINK.sub(r"\1", " ".join(first.split()))
