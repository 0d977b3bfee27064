// Nothing is cut off: a long inline formula breaks, as in TeX; a wide display, table or listing
// scrolls and shows that it does; and on paper, where nothing can scroll, it is set smaller.
{
  const all = selector => [...document.querySelectorAll(`article :is(${selector})`)];
  const ems = node => node.getBoundingClientRect().width / parseFloat(getComputedStyle(node).fontSize);
  const LONG_FORMULA = 14; // In characters.
  const BOXES = "div.math > mjx-container, pre, .table-scroll, .pst-scrollable-table-container, p:has(.math)";

  // MathJax 3 never breaks an inline formula. It marks the spaces on both sides of a relation as 4,
  // and those of a binary operator as 3. A line may end after either.
  const allowBreaks = () => {
    for (const formula of all("span.math mjx-math")) {
      if (formula.getElementsByTagName("mjx-c").length < LONG_FORMULA) continue;
      formula.classList.add("breakable");
      const places = ":scope > mjx-mo:is([space='3']:has(+ [space='3']), [space='4']:has(+ [space='4']))";
      for (const sign of formula.querySelectorAll(places)) sign.after(document.createElement("mjx-gap"));
    }
  };

  // A script cannot learn the paper's width, so the style sheet compares it with these.
  const noteLeastWidths = () => {
    const wide = all("div.math mjx-math, table");
    for (const node of wide) node.classList.add("measured");
    const widths = wide.map(ems);
    wide.forEach((node, at) => {
      node.classList.remove("measured");
      if (widths[at]) node.style.setProperty("--least-ems", widths[at] * 1.02);
    });
  };

  const markOverflow = boxes => {
    const sides = boxes.map(box => {
      // The sign takes up a border, which the content would have if the sign went.
      const room = box.offsetWidth - 2 * box.clientLeft;
      if (box.scrollWidth <= (box.dataset.more ? room : box.clientWidth) + 1) return null;
      return box.scrollLeft + box.clientWidth < box.scrollWidth - 2 ? "right" : "left";
    });
    boxes.forEach((box, at) => {
      if (sides[at]) Object.assign(box, { tabIndex: 0 }).dataset.more = sides[at];
      else for (const name of ["data-more", "tabindex"]) box.removeAttribute(name);
    });
  };

  const typeset = async () => {
    await window.MathJax?.startup?.promise;
    document.body.offsetWidth; // Fonts start to load only when a layout needs them.
    await document.fonts.ready;
  };

  const resized = new ResizeObserver(changes =>
    requestAnimationFrame(() => markOverflow(changes.map(change => change.target))));
  const fitContent = async () => {
    await typeset();
    allowBreaks();
    noteLeastWidths();
    const boxes = all(BOXES);
    markOverflow(boxes);
    for (const box of boxes) resized.observe(box);
  };

  // Resolves when the page has its final layout.
  window.laidOut = new Promise(loaded => addEventListener("load", loaded)).then(fitContent);
  addEventListener("scroll", ({ target }) => target.dataset?.more && markOverflow([target]), true);
}
