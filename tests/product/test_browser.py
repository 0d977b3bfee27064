"""Every page of the built book in Chromium, from the disk and with the network cut off."""

import io
import json
import os
import re
import shutil
import threading
import unicodedata
from collections import Counter, defaultdict
from contextlib import contextmanager
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote, urldefrag, urljoin, urlparse
from urllib.request import url2pathname

import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image
from playwright.sync_api import Error, sync_playwright

import vibook
from vibook import claims
from vilib.plotting import STYLE

BOOK = Path(__file__).parents[2] / "book"
PAGES = [
    page.relative_to(BOOK).with_suffix(".html").as_posix() for page in sorted(BOOK.rglob("*.md"))
]
PLAYABLE = ["foundations.html", *(page for page in PAGES if page.endswith("/derivation.html"))]
VIEWS = {"desktop, light": (1280, "light"), "phone, dark": (320, "dark")}
PHONE = {"width": 375, "height": 800}
# A4 with margins of an inch, in CSS pixels.
PAPER_WIDTH = 600
READING = Path(__file__).with_name("reading.js").read_text("utf-8")
FOLLOW = (
    'href => document.body.appendChild(Object.assign(document.createElement("a"), {href})).click()'
)

INSPECT = r"""async () => {
  await window.MathJax?.startup?.promise;
  const all = selector => [...document.querySelectorAll(selector)];
  const prose = document.querySelector("article").cloneNode(true);
  prose.querySelectorAll("pre, code, script, style, .math, .sig").forEach(node => node.remove());
  const red = node => getComputedStyle(node).color === "rgb(255, 0, 0)";
  const broken = [...all("mjx-merror"), ...all("mjx-mtext").filter(red)];
  const markup = prose.textContent.match(/\$.{0,40}|\\[a-zA-Z]{2,}|\{glue.{0,20}/g) || [];
  return [
    ...all(".math:not(:has(mjx-container))").map(n => "unrendered maths: " + n.textContent),
    ...broken.map(n => "broken maths: " + n.closest("mjx-container").textContent),
    ...markup.map(text => "raw markup: " + text),
    ...all("img").filter(n => !n.naturalWidth).map(n => "missing image: " + n.src),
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


@cache
def targets(site):
    """For each page, the anchors that any page or any result of a search links to."""
    found = defaultdict(set)
    links = [
        urljoin(file.as_uri(), link)
        for file in [*site.glob("book/**/*.html"), site / "genindex.html"]
        for link in re.findall(r'<a [^>]*href="([^"]*#[^"]+)"', file.read_text("utf-8"))
    ]
    links += [urljoin(f"{site.as_uri()}/", passage["link"]) for passage in passages(site)]
    for address, anchor in map(urldefrag, links):
        found[address].add(unquote(anchor))
    return found


def passages(site):
    script = (site / "_static" / "passages.js").read_text("utf-8")
    return json.loads(script.partition("=")[2].removesuffix(";"))


def ask(page, question, *arguments):
    """Call a function of reading.js once the page is laid out."""
    return page.evaluate(
        f"async given => {{ const reading = {READING}; await reading.settle();"
        f" return reading.{question}(...given) }}",
        list(arguments),
    )


def lost_on_return(page, href):
    ask(page, "use")
    before = ask(page, "state")
    with page.expect_navigation():
        page.evaluate(FOLLOW, href)
    page.go_back()
    after = ask(page, "state")
    return [f"lost on Back from {href}: {key}" for key in before if before[key] != after[key]]


def faults(browser, file, width, theme, linked=()):
    """A desktop also prints the page. A phone arrives by a link, and leaves and comes back."""
    found, is_phone = [], width < 600
    # Typesetting moves the last target the farthest.
    text = file.read_text("utf-8")
    linked = sorted(linked, key=lambda anchor: text.find(f'id="{anchor}"'))
    last = [anchor for anchor in linked if anchor.startswith("equation-")][-1:] or linked[-1:]
    with browser.new_context(
        viewport={"width": width, "height": 800}, color_scheme=theme, offline=True
    ) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: found.append(f"script error: {error}"))
        page.on("requestfailed", lambda request: found.append(f"failed request: {request.url}"))
        page.goto("#".join([file.as_uri(), *last]))
        found += [f"out of view on arrival: {a}" for a in last if not ask(page, "isInView", a)]
        found += page.evaluate(INSPECT)
        links = page.eval_on_selector_all("a[href]", "links => links.map(link => link.href)")
        if page.get_attribute("html", "data-theme") != theme:
            found.append(f"the theme is not {theme}")
        if is_phone:
            up = page.get_attribute("html", "data-content_root")
            found += lost_on_return(page, f"{up}search.html") + lost_on_return(
                page, "#main-content"
            )
        found += ask(page, "outOfView", linked)
        ask(page, "unfold")
        found += ask(page, "cutOff", False)
        if not is_phone:
            page.set_viewport_size({"width": PAPER_WIDTH, "height": 800})
            page.emulate_media(media="print")
            found += [f"in print, {fault}" for fault in ask(page, "cutOff", True)]
    return found + [f"dead link: {link}" for link in set(links) if is_dead(link)]


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("name", [*PAGES, "../genindex.html"])
def test_page(site, browser, name, view):
    file = (site / "book" / name).resolve()
    linked = targets(site)[file.as_uri()] - {"main-content"}
    assert faults(browser, file, *VIEWS[view], linked) == []


@pytest.fixture(scope="module")
def copy(site, tmp_path_factory):
    return shutil.copytree(site, tmp_path_factory.mktemp("site") / "html")


def test_a_damaged_page_is_caught(browser, copy):
    damage = r"""<span class="math">\(\nosuchmacro\)</span> <span class="math">\(x^\)</span>
        <span class="math">x</span> <img src="gone.png"> <a href="index.html#gone">a link</a>
        <script>nosuchfunction()</script> <script src="https://example.invalid/a.js"></script>"""
    damage += f'<p id="aside" style="position: absolute; top: -9em">.</p> <pre>{"x" * 300}</pre>'
    damage += "<style>article pre { white-space: pre !important }</style>"
    file = copy / "book" / "notation.html"
    file.write_text(file.read_text("utf-8").replace("</h1>", "</h1>" + damage), "utf-8")
    found = faults(browser, file, 1280, "light", ["aside"])
    kinds = {fault.split(":")[0] for fault in found}
    assert kinds >= {
        "unrendered maths",
        "missing image",
        "dead link",
        "script error",
        "failed request",
        "out of view on arrival",
        "target out of view",
        "in print, cut off",
    }
    broken = " ".join(fault for fault in found if fault.startswith("broken maths"))
    assert "nosuchmacro" in broken and "superscript" in broken


@pytest.mark.parametrize(
    ("lost", "complaints"),
    [
        ("fit.css", {"cut off", "scrolls with no sign"}),
        ("place.js", {"lost on Back from ../../search.html"}),
    ],
)
def test_a_page_without_its_aids_is_caught(site, browser, copy, lost, complaints):
    file = copy / "book" / "thang-khoa-tuyet" / "derivation.html"
    wide = r'<p><span class="math">\(' + "+".join("x" * 30) + r"\)</span></p>"
    text = (site / file.relative_to(copy)).read_text("utf-8").replace("</h1>", "</h1>" + wide)
    file.write_text(re.sub(rf"<(link|script) [^>]*/{lost}[^>]*>(</script>)?", "", text), "utf-8")
    assert {fault.split(":")[0] for fault in faults(browser, file, 375, "light")} >= complaints


def test_the_drawers_of_a_phone(site, browser):
    with opened(browser, site / "book" / "running.html", viewport=PHONE) as page:
        page.click(".bd-header-article .secondary-toggle")
        page.click("dialog a[href='#publish-it']")
        assert ask(page, "isInView", "publish-it")
        page.click(".bd-header-article .primary-toggle")
        page.click("dialog a[href='errata.html']")
        page.wait_for_url("**/errata.html")


@pytest.fixture(scope="module", params=["from disk", "from a server"])
def address(request, site):
    if request.param == "from disk":
        yield site.as_uri()
        return
    handler = partial(SimpleHTTPRequestHandler, directory=site)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_notebook_downloads(site, browser, address):
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(f"{address}/book/studies.html")
        with page.expect_download() as started:
            page.get_by_text("Download this page as a notebook").click()
        assert started.value.suggested_filename == "studies.ipynb"
        saved = started.value.path().read_text("utf-8")
        assert saved == (site / "notebooks" / "studies.ipynb").read_text("utf-8")


def test_a_search_gives_the_definition_first(site, browser, address):
    glossary = BeautifulSoup((site / "book" / "glossary.html").read_text("utf-8"), "html.parser")
    wanted = {}
    for term in glossary.select("dl.glossary > dt[id]"):
        name, first = term.text.removesuffix("#"), term
        while (above := first.find_previous_sibling()) and above.name == "dt":
            first = above
        plain = unicodedata.normalize("NFD", name.replace("’", "'")).encode("ascii", "ignore")
        wanted |= dict.fromkeys([name, plain.decode().upper()], f"glossary.html#{first['id']}")
    assert len(wanted) > 150
    wanted |= {
        "Fejer": "glossary.html#term-Fejer-monotone",
        "Halpern": "glossary.html#term-anchor",
        "Minty": "glossary.html#term-Minty-solution",
        "Lemke": "glossary.html#term-Lemke-s-method",
        "co-coercivity": "glossary.html#term-cocoercive",
        "linesearch": "glossary.html#term-line-search",
        "monotonicity": "glossary.html#term-monotone",
        "polyhedra": "glossary.html#term-polyhedron",
        "Tang Wang Theorem 20": "tang-wang/derivation.html#tw-theorem-20",
        "normal cones": "glossary.html#term-normal-cone",
        "Khoa-Thang Table 1": "khoa-thang/experiments.html#test-2-and-table-1",
        "Anh Thach Kim Lemma 3.4": "anh-thach-kim/derivation.html#atk-lemma-3-4",
        "vilib.solve": "api.html#vilib.solve",
        "Simplices": "api.html#vilib.sets.Simplices",
    }
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(f"{address}/search.html?q={quote('Fejér')}")
        ask(page, "state")
        first = page.locator("ul.search > li").first
        assert first.locator("mark").first.text_content() == "Fejér"
        assert page.locator("ul.search mjx-container").count() and page.evaluate(INSPECT) == []
        found = page.evaluate(
            "all => all.map(q => searchBook(q)[0]?.passage.link ?? '')", list(wanted)
        )
        assert {
            q: link for q, link in zip(wanted, found, strict=True) if wanted[q] not in link
        } == {}
        first.get_by_role("link").click()
        page.wait_for_selector("dt:target span.highlighted")
        assert ask(page, "isInView", "term-Fejer-monotone")

        page.goto(f"{address}/search.html?q=Cauchy+Schwarz")
        page.click("ul.search a")
        page.wait_for_selector("span.highlighted").evaluate("word => word.id = 'found'")
        assert ask(page, "isInView", "found")

        text = r"<img src=x> \(x\) qzx"
        page.goto(f"{address}/search.html?q={quote(text)}")
        assert page.text_content("#search-results") == f"No passage matches “{text}”."


def test_the_ledger_counts_its_verdicts_and_leads_to_each_counterexample(site):
    def parsed(name):
        return BeautifulSoup((site / "book" / name).read_text("utf-8"), "html.parser").article

    ledger, errata, read = parsed("ledger.html"), parsed("errata.html"), cache(parsed)
    opening = ledger.section.find_all("p", recursive=False)
    for paper, table in zip(claims.register().values(), ledger.select("table")[2:], strict=True):
        (heading,) = (line for line in opening if paper["title"] in line.text)
        counts = Counter(badge.text for badge in table.select("a.badge-verdict"))
        shown = {badge.text for badge in heading.find_next_sibling().select("span")}
        assert shown == {f"{verdict}: {count}" for verdict, count in counts.items()}
        assert paper["title"] in errata.text
    corrected = ledger.find_all("a", string=[claims.CORRECTED, claims.FALSE])
    assert corrected
    for badge in corrected:
        name, anchor = badge["href"].split("#")
        assert "Counterexample." in read(name).find("div", id=anchor, class_="erratum").text
        name, cell = badge.parent.find("a", string="checked on runs")["href"].split("#")
        assert read(name).find(id=cell).select_one(f"a[href$='#{anchor}']")


@contextmanager
def opened(browser, file, **options):
    with browser.new_context(offline=True, reduced_motion="reduce", **options) as context:
        page = context.new_page()
        # Typesetting a chapter takes seconds, and test_page has checked it.
        page.route("**/mathjax/**", lambda route: route.abort())
        page.goto(file.as_uri())
        yield page


FRAMES = """figure => {
  const input = figure.querySelector("input"), frames = [];
  for (let i = 0; i <= input.max; i++) {
    input.value = i;
    input.dispatchEvent(new Event("input"));
    const texts = [...figure.querySelectorAll("text")].map(text => {
      const box = text.getBoundingClientRect();
      const svg = text.closest("[role=img]").getBoundingClientRect();
      return {
        size: parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a,
        cut: Math.max(svg.left - box.left, box.right - svg.right,
                      svg.top - box.top, box.bottom - svg.bottom),
      };
    });
    frames.push({
      picture: figure.querySelector(".panels").innerHTML,
      spoken: input.getAttribute("aria-valuetext"),
      slider: input.getBoundingClientRect().top - figure.getBoundingClientRect().top,
      smallest: Math.min(...texts.map(text => text.size)),
      cut: Math.max(...texts.map(text => text.cut)),
    });
  }
  return frames;
}"""

# What each figure must say at a value, from the formulas in its chapter.
SAYS = {
    "foundations": lambda step: [f"{1 + step**2:.4f}", f"{1 - step**2 + step**4:.4f}"],
    "anh-thach-kim": lambda p: [
        f"is {np.prod(1 + (0.9 / np.arange(1, 301) ** p) ** 2) ** -0.5:.2g}.",
        "stops short" if p > 0.5 else "tends to 0",
    ],
    "thang-khoa-tuyet": lambda x: [f"({np.clip(x, -1, 1):g}, 0)", "anchored run ends 0.0"],
    "khoa-thang": lambda step: [
        "never" if step + 0.3 < 0.6 / 1.09**0.5 else "k = 1 on" if step > 0.6 else "0.575"
    ],
    "li-zhu-postolache": lambda beta: [
        f"by {1.25 * beta - 1:.4g}.",
        "approaches" if beta < 1.6 else "flips" if beta == 1.6 else "fails at step 1.",
    ],
    "tang-wang": lambda steps: ["iterate is 0.4", "average is 0.0"] if steps > 50 else [],
}


@pytest.mark.parametrize("name", PLAYABLE)
def test_a_slider_on_a_phone_in_the_dark(site, browser, name):
    phone = {"viewport": {"width": 375, "height": 800}, "color_scheme": "dark", "has_touch": True}
    with opened(browser, site / "book" / name, **phone) as page:
        figure = page.locator(".vi-slider")
        slider, panels = figure.get_by_role("slider", name="The"), figure.get_by_role("img").first
        slider.press("Home")
        before = panels.screenshot()
        slider.press("ArrowRight")
        assert slider.input_value() == "1" and panels.screenshot() != before
        slider.tap()
        assert int(slider.input_value()) > 1
        grey = np.array(Image.open(io.BytesIO(before)).convert("L"))
        assert np.median(grey) < 60 and grey.max() > 180

        frames = figure.evaluate(FRAMES)
        assert len({frame["picture"] for frame in frames}) == len(frames)
        assert min(frame["smallest"] for frame in frames) >= 12
        assert max(frame["cut"] for frame in frames) <= 1
        assert np.ptp([frame["slider"] for frame in frames]) < 1, "it moves under the finger"
        for frame in frames:
            value, reading = frame["spoken"].replace("−", "-").split(". ", 1)
            for words in SAYS[re.split("[/.]", name)[0]](float(value)):
                assert words in reading, value

        still = figure.locator("img")
        assert not still.is_visible()
        page.emulate_media(media="print")
        assert still.is_visible() and not slider.is_visible()


def test_the_dark_theme_prints_as_the_light_one(site, browser):
    theme = "document.documentElement.dataset.theme"
    with opened(browser, site / "book" / "notation.html", color_scheme="dark") as page:
        page.evaluate(f"addEventListener('beforeprint', () => window.printed = {theme})")
        page.pdf()
        assert page.evaluate(f"[window.printed, {theme}]") == ["light", "dark"]


def test_paper_gets_the_proofs_and_not_the_folded_code(site, browser):
    opened_folds = "[...document.querySelectorAll('article details[open]')].map(f => f.className)"
    with opened(browser, site / "book" / "foundations.html") as page:
        page.evaluate(f"addEventListener('beforeprint', () => window.printed = {opened_folds})")
        page.pdf(page_ranges="1")
        assert set(page.evaluate("printed")) == {"proof admonition"}
        assert page.evaluate(opened_folds) == []


def test_without_scripts_a_slider_is_a_still_picture(site, browser):
    with opened(browser, site / "book" / PLAYABLE[0], java_script_enabled=False) as page:
        still = page.locator(".vi-slider").get_by_role("img", name="The step λ = 0.25.")
        assert still.bounding_box()["height"] > 300
        assert page.locator(".vi-slider input").count() == 0


def test_sliders_need_nothing_from_the_book_and_keep_text_as_text(browser, tmp_path, monkeypatch):
    text, outputs = '</script><!-- <b id="bold">"$5_^$" &amp;', []
    monkeypatch.setattr(vibook.sliders, "display", lambda bundle, raw: outputs.append(bundle))

    def draw(value):
        panel = vibook.Panel((0, 2), (0, 2), text, text)
        panel.add([value, 1], "dots", label=text)
        panel.note([1, 1], text)
        return [panel], text

    for _ in range(2):
        vibook.slider(text, [0, 1, 2], draw, text, start=1)
    file = tmp_path / "outputs.html"
    file.write_text("<meta charset=utf-8>" + "".join(o["text/html"] for o in outputs), "utf-8")
    with opened(browser, file) as page:
        page.get_by_role("slider").last.press("End")
        assert page.locator("label").all_text_contents() == [f"{text} = 1", f"{text} = 2"]
        assert page.locator(".reading, .keys, .figure-caption").all_text_contents() == [text] * 6
        assert page.locator("#bold").count() == 0


@pytest.mark.parametrize("name", PAGES)
def test_figures_are_narrow_enough_for_their_labels_to_be_read_on_a_phone(site, name):
    page = site / "book" / name
    sources = re.findall(r'src="([./]*_images/[^"]+\.png)"', page.read_text("utf-8"))
    inches = [Image.open(page.parent / file).width / STYLE["savefig.dpi"] for file in sources]
    assert len(sources) >= (BOOK / name).with_suffix(".md").read_text("utf-8").count(
        "\nvibook.figure("
    )
    # Saving adds a margin to the 5.6 inches of the manual.
    assert max(inches, default=0) <= 5.75
