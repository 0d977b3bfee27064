"""Every page of the built book in Chromium, from the disk, with the network cut off."""

import os
import re
import shutil
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlparse
from urllib.request import url2pathname

import pytest
from playwright.sync_api import Error, sync_playwright

BOOK = Path(__file__).parents[2] / "book"
PAGES = [
    page.relative_to(BOOK).with_suffix(".html").as_posix() for page in sorted(BOOK.rglob("*.md"))
]
VIEWS = {"desktop, light": (1280, "light"), "phone, dark": (375, "dark")}

INSPECT = r"""async () => {
  await window.MathJax?.startup?.promise;
  const all = selector => [...document.querySelectorAll(selector)];
  const prose = document.querySelector("article").cloneNode(true);
  prose.querySelectorAll("pre, code, .math, .sig").forEach(node => node.remove());
  const red = node => getComputedStyle(node).color === "rgb(255, 0, 0)";
  const broken = [...all("mjx-merror"), ...all("mjx-mtext").filter(red)];
  const markup = prose.textContent.match(/\$.{0,40}|\\[a-zA-Z]{2,}|\{glue.{0,20}/g) || [];
  return [
    ...all(".math:not(:has(mjx-container))").map(n => "unrendered maths: " + n.textContent),
    ...broken.map(n => "broken maths: " + n.closest("mjx-container").textContent),
    ...markup.map(text => "raw markup: " + text),
    ...all("img").filter(n => !n.naturalWidth).map(n => "missing image: " + n.src),
    ...(document.documentElement.scrollWidth > innerWidth ? ["the page scrolls sideways"] : []),
  ];
}"""


@pytest.fixture(scope="module")
def browser():
    installed = next(
        filter(None, map(shutil.which, ["google-chrome", "chromium", "chromium-browser"])), None
    )
    with sync_playwright() as playwright:
        try:
            chromium = playwright.chromium.launch(executable_path=installed)
        except Error:
            if installed or os.environ.get("REQUIRE_BROWSER"):
                raise
            pytest.skip("no browser: install Chromium, or run 'playwright install chromium'")
        yield chromium


@cache
def anchors(file):
    return set(re.findall(r'\bid="([^"]+)"', file.read_text("utf-8")))


def is_dead(link):
    url = urlparse(link)
    if url.scheme != "file":
        return False
    file = Path(url2pathname(url.path))
    return not file.exists() or bool(url.fragment and unquote(url.fragment) not in anchors(file))


def faults(browser, file, width, theme):
    found = []
    with browser.new_context(
        viewport={"width": width, "height": 800}, color_scheme=theme, offline=True
    ) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: found.append(f"script error: {error}"))
        page.on("requestfailed", lambda request: found.append(f"failed request: {request.url}"))
        page.goto(file.as_uri())
        found += page.evaluate(INSPECT)
        links = page.eval_on_selector_all("a[href]", "links => links.map(link => link.href)")
        if page.get_attribute("html", "data-theme") != theme:
            found.append(f"the theme is not {theme}")
    return found + [f"dead link: {link}" for link in set(links) if is_dead(link)]


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("name", PAGES)
def test_page(site, browser, name, view):
    assert faults(browser, site / "book" / name, *VIEWS[view]) == []


def test_a_damaged_page_is_caught(site, browser, tmp_path):
    damage = r"""<span class="math">\(\nosuchmacro\)</span> <span class="math">\(x^\)</span>
        <span class="math">x</span> <img src="gone.png"> <a href="index.html#gone">a link</a>
        <script>nosuchfunction()</script> <script src="https://example.invalid/a.js"></script>"""
    copy = shutil.copytree(site, tmp_path / "html") / "book" / "foundations.html"
    copy.write_text(copy.read_text("utf-8").replace("</h1>", "</h1>" + damage), "utf-8")
    found = faults(browser, copy, 1280, "light")
    kinds = {fault.split(":")[0] for fault in found}
    assert kinds >= {
        "unrendered maths",
        "missing image",
        "dead link",
        "script error",
        "failed request",
    }
    broken = " ".join(fault for fault in found if fault.startswith("broken maths"))
    assert "nosuchmacro" in broken and "superscript" in broken


def test_search_and_the_phone_menu(site, browser):
    with browser.new_context(viewport={"width": 375, "height": 800}, offline=True) as context:
        page = context.new_page()
        page.goto((site / "search.html").as_uri() + "?q=Braess")
        page.click("ul.search a[href*='traffic.html']")
        page.click(".bd-header-article .primary-toggle")
        page.click(".bd-sidebar-primary a[href='errata.html']")
        assert page.url.endswith("errata.html")
