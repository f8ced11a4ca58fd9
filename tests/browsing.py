"""Pages in headless Chromium, as their readers use them."""

import re
from contextlib import contextmanager
from urllib.parse import urlencode

import numpy as np

HOSTILE = """</script><img src=x onerror="window.ran=1"><b>{{7*7}}"""
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True, "is_mobile": True}


@contextmanager
def opened(browser, path, **settings):
    """The page, which may log no error and ask for nothing outside its file."""
    page = browser.new_page(**settings)
    faults = []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert faults == []


def visit(page, address="", **view):
    """Show the view at an address, such as `series=York`, without loading the page again."""
    script = """(address) => {
        location.hash = address;
        dispatchEvent(new HashChangeEvent("hashchange"));
    }"""
    page.evaluate(script, address or urlencode(view))
    return page


def leave_and_come_back(page):
    page.goto("about:blank")
    page.go_back()


def rows_of(page, table):
    """The text of each cell in the body of the table that a selector finds."""
    script = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.innerText.trim()))"
    return page.locator(f"{table} tbody tr").evaluate_all(script)


def point_at(page, plot, time, act):
    """Move the mouse to, or tap, the middle of a plot's height at this time."""
    script = """([id, time]) => {
        byId(id).scrollIntoView({ block: "center" });
        const [{ xaxis }, box] = [byId(id)._fullLayout, byId(id).getBoundingClientRect()];
        return [box.left + xaxis._offset + xaxis.d2p(time), box.top + box.height / 2];
    }"""
    act(*page.evaluate(script, [plot, time]))


def hover_text(page, plot):
    """The lines of the one label that a pointer has brought up."""
    page.locator(f"#{plot} .hovertext").wait_for()
    return page.locator(f"#{plot} .hovertext .line").all_text_contents()


def assert_figures(texts, expected):
    """The numbers in the texts are those expected, rounded to no less than a part in 200."""
    shown = re.findall(r"-?[\d,]+\.?\d*", " ".join(texts))
    values = np.ravel(expected)
    for text, value in zip(shown, values, strict=True):
        half = 0.5001 * 10.0 ** -len(text.partition(".")[2])
        assert abs(float(text.replace(",", "")) - value) <= half <= np.abs(values).max() / 199


def assert_text_stays_text_and_fits(page):
    assert page.locator("img").count() == 0
    assert page.evaluate("window.ran") is None
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
