import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_site_lists_every_page_for_agents_in_its_own_words(tmp_path):
    config = pytest.importorskip("mkdocs.config")
    from mkdocs.structure.files import get_files
    from mkdocs.structure.nav import get_navigation

    site = config.load_config(str(ROOT / "mkdocs.yml"), site_dir=str(tmp_path), plugins=[])
    files = get_files(site)
    site.plugins.on_nav(get_navigation(files, site), config=site, files=files)
    site.plugins.on_post_build(config=site)
    text = (tmp_path / "llms.txt").read_text(encoding="utf-8")
    assert text.startswith("# whichcast\n\n> Which forecasting model")
    assert "(how-to/backtest.md): A *backtest* hides the end of each series" in text
    linked = set(re.findall(r"^- \[.*?\]\((.*?)\)", text, re.MULTILINE))
    pages = {file.src_uri for file in files.documentation_pages()}
    assert linked == pages - {"reference/library.md"} | {"reference/library/"}
    for page in pages:
        copy, source = (folder / page for folder in (tmp_path, ROOT / "docs"))
        assert copy.read_text(encoding="utf-8") == source.read_text(encoding="utf-8")
