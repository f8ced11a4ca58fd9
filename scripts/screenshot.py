"""Take the manual's pictures of the reports, from its own examples. It needs Chromium."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS = Path(__file__).resolve().parents[1] / "docs"
STORES = "stores.csv --id store,item --static region --known promotion"
# The command for each picture, and the element above which it ends.
PICTURES = {
    "report.png": (f"recommend {STORES}", "#comparison"),
    "forecast.png": (
        f"forecast {STORES} --model pretrained --total-by region --total-by all",
        "section:has(#effects)",
    ),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for picture, (arguments, end) in PICTURES.items():
            report = Path(folder) / f"{picture}.html"
            command = [sys.executable, "-m", "whichcast", *arguments.split(), "--report", report]
            subprocess.run(command, cwd=DOCS / "examples", check=True, stdout=subprocess.DEVNULL)
            page = browser.new_page(viewport={"width": 1100, "height": 800})
            page.goto(report.as_uri())
            height = page.locator(end).evaluate("(node) => node.offsetTop")
            clip = {"x": 0, "y": 0, "width": 1100, "height": height}
            page.screenshot(path=DOCS / picture, full_page=True, clip=clip)
