"""Take the README's picture of a report. It needs Chromium, and the demo's file."""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import whichcast

ROOT = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder) / "report.html"
        whichcast.recommend(ROOT / "demo/tourism.csv", horizon=24).to_html(report)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1100, "height": 1860})
        page.goto(report.as_uri())
        page.screenshot(path=ROOT / "docs/report.png")
