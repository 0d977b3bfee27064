// What test_browser.py asks of an open page. It judges by geometry and computed style.
({
  async settle() {
    if (document.readyState !== "complete") await new Promise(done => addEventListener("load", done));
    await window.laidOut;
    await window.MathJax?.startup?.promise;
    await document.fonts.ready;
    for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
  },

  async unfold() {
    for (const fold of document.querySelectorAll("article details")) fold.open = true;
    await this.settle();
  },

  // Whatever is wider than its box must scroll and show it, and on paper must not be.
  cutOff(onPaper) {
    const article = document.querySelector("article"), found = [];
    const boxes = [...article.querySelectorAll(":not(mjx-container *, svg *, pre *, script, style)")];
    for (let node = article; node !== document.body; node = node.parentElement) boxes.push(node);
    for (const box of boxes) {
      const style = getComputedStyle(box), text = box.textContent.trim().slice(0, 60);
      if (style.overflowX === "visible" || box.clientWidth < 2) continue;
      if (style.overflowY === "hidden" && box.scrollHeight > box.clientHeight + 4) found.push("cut off below: " + text);
      if (box.scrollWidth <= box.clientWidth + 2) continue;
      const hasSign = style.backgroundImage.includes("svg") && parseFloat(style.borderRightWidth) >= 12;
      if (onPaper || !["auto", "scroll"].includes(style.overflowX)) found.push("cut off: " + text);
      else if (!hasSign) found.push("scrolls with no sign: " + text);
      else if (box.tabIndex < 0) found.push("no keyboard can scroll: " + text);
      else if (box.matches("mjx-container") && innerWidth > 1200) found.push("too wide for a desktop: " + text);
    }
    if (document.documentElement.scrollWidth > innerWidth) found.push("the page scrolls sideways");
    for (const stop of article.querySelectorAll("span.math [tabindex='0']")) found.push("a formula is a tab stop: " + stop.textContent);
    return found;
  },

  // The first line at the target is on the screen, and neither folded away nor under the header.
  isInView(id) {
    const target = document.getElementById(id), { top } = target.getBoundingClientRect();
    const header = document.querySelector(".bd-header-article").getBoundingClientRect().bottom;
    const isFolded = target.parentElement.closest("details:not([open])") || document.querySelector("dialog[open]");
    return !isFolded && top >= Math.min(header, 60) - 1 && top < innerHeight - 20;
  },

  async outOfView(ids) {
    const found = [];
    for (const id of ids) {
      for (const fold of document.querySelectorAll("article details[open]")) fold.open = false;
      const link = Object.assign(document.createElement("a"), { href: "#" + id });
      document.body.appendChild(link).click();
      link.remove();
      if (!this.isInView(id)) await new Promise(later => setTimeout(later, 300)); // Firefox follows it later.
      if (!this.isInView(id)) found.push("target out of view: " + id);
    }
    return found;
  },

  // As a reader would: open some folds, move the slider, and stop part of the way down.
  async use() {
    [...document.querySelectorAll("article summary")].forEach((summary, at) => at % 3 || summary.click());
    for (const slider of document.querySelectorAll(".vi-slider input")) {
      slider.value = slider.max;
      slider.dispatchEvent(new Event("input", { bubbles: true }));
    }
    await this.settle();
    for (const box of document.querySelectorAll("[data-more]")) box.scrollLeft = 9;
    scrollTo({ top: 0.6 * document.body.scrollHeight, behavior: "instant" });
    await this.settle();
  },

  state: () => ({
    open: [...document.querySelectorAll("article details")].map(fold => fold.open),
    sliders: [...document.querySelectorAll(".vi-slider label")].map(label => [label.textContent, label.control.value]),
    sideways: [...document.querySelectorAll("article :is(pre, div, mjx-container)")].filter(box => box.scrollLeft).length,
    top: Math.round(scrollY),
  }),
})
