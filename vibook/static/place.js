// A link ends with its target in view, and Back returns to the page as it was left.
// The browser does neither alone: typesetting moves the text after it has scrolled, and it forgets
// which folds were open.
{
  const folds = () => [...document.querySelectorAll("article details")];
  const sliders = () => [...document.querySelectorAll(".vi-slider input")];
  const boxes = () => [...document.querySelectorAll("article :is(pre, div, p, mjx-container)")];
  // Each entry of the history has a name, under which its place is stored. The name is read now,
  // since Sphinx's highlighting may clear the state once the document is parsed.
  const nameOf = state => state?.visit ?? `visit ${Math.random()}`;
  let visit = nameOf(history.state);
  // Until the page is laid out or the reader moves, the position is not one that they chose.
  let isReaders = false;
  // A click has stored the place already, before it opened any fold.
  let followed = null;

  // A reader may have turned storage off, and a malformed address names no target.
  const unlessRefused = action => {
    try {
      return action();
    } catch {
      return null;
    }
  };

  const remember = () => {
    if (!isReaders) return;
    const open = folds().map(fold => fold.open), values = sliders().map(slider => slider.value);
    const sideways = boxes().flatMap((box, at) => (box.dataset.more ? [[at, box.scrollLeft]] : []));
    const place = JSON.stringify({ open, values, sideways, top: scrollY });
    unlessRefused(() => (sessionStorage[visit] = place));
  };

  const named = hash => unlessRefused(() => document.getElementById(decodeURIComponent(hash.slice(1))));
  const unfoldTo = target => {
    for (let node = target; node; node = node.parentElement) if (node.matches("details")) node.open = true;
    return target;
  };

  // A result of the search names the words that it found, which may lie far below its heading.
  const foundWords = new URLSearchParams(location.search).get("found")?.split(" ") ?? [];
  const markFoundWords = () => {
    const target = named(location.hash);
    // A term of the glossary and an entry of the API are followed by their text.
    const parts = [target];
    while (parts.at(-1)?.matches("dt")) parts.push(parts.at(-1).nextElementSibling);
    for (const part of parts.filter(Boolean))
      for (const word of foundWords.filter(Boolean)) _highlightText(part, word.toLowerCase(), "highlighted");
  };

  const showTarget = () => {
    const target = unfoldTo(named(location.hash));
    target?.scrollIntoView({ behavior: "instant" });
    const match = unfoldTo(isReaders ? null : target?.querySelector(".highlighted:not(details.hide *)"));
    if (match?.getBoundingClientRect().bottom > innerHeight) match.scrollIntoView({ behavior: "instant", block: "center" });
  };

  const show = () => {
    if (history.state?.visit !== visit) history.replaceState({ visit }, "");
    const place = unlessRefused(() => JSON.parse(sessionStorage[visit]));
    if (!place) return showTarget();
    folds().forEach((fold, at) => (fold.open = place.open[at]));
    sliders().forEach((slider, at) => {
      slider.value = place.values[at] ?? slider.value;
      slider.dispatchEvent(new Event("input"));
    });
    const all = boxes();
    for (const [at, left] of place.sideways) all[at]?.scrollTo({ left, behavior: "instant" });
    scrollTo({ top: place.top, behavior: "instant" });
  };

  if (unlessRefused(() => sessionStorage)) history.scrollRestoration = "manual";
  addEventListener("DOMContentLoaded", show);
  laidOut.then(() => {
    markFoundWords();
    if (!isReaders) show();
    isReaders = true;
  });
  for (const action of ["wheel", "touchmove", "pointerdown", "keydown"])
    addEventListener(action, () => (isReaders = true), { capture: true, passive: true });

  addEventListener("pagehide", remember);
  addEventListener("pageshow", ({ persisted }) => persisted && show());
  addEventListener("popstate", ({ state }) => {
    if (state || followed !== location.href) remember();
    [visit, followed] = [nameOf(state), null];
    show();
  });
  addEventListener("click", ({ target }) => {
    const link = target.closest?.("a[href]");
    if (!link) return;
    remember();
    followed = link.href;
    link.closest("dialog")?.close(); // On a phone, the contents are in a drawer over the page.
    if (link.pathname === location.pathname) unfoldTo(named(link.hash));
  }, true);
}
