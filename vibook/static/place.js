// A link ends with its target in view, and Back returns to the page as it was left.
// The browser does neither alone: typesetting moves the text after it has scrolled, and it forgets
// which folds were open.
{
  const folds = () => [...document.querySelectorAll("article details")];
  const sliders = () => [...document.querySelectorAll(".vi-slider input")];
  // Each entry of the history has a name, under which its place is stored. The name is read now,
  // since Sphinx's highlighting clears the state once the document is parsed.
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
    const open = folds().map(fold => fold.open), values = sliders().map(slider => slider.value);
    if (isReaders) unlessRefused(() => (sessionStorage[visit] = JSON.stringify({ open, values, top: scrollY })));
  };

  const unfoldTo = hash => {
    const target = unlessRefused(() => document.getElementById(decodeURIComponent(hash.slice(1))));
    for (let node = target; node; node = node.parentElement) if (node.matches("details")) node.open = true;
    return target;
  };

  const show = () => {
    if (history.state?.visit !== visit) history.replaceState({ visit }, "");
    const place = unlessRefused(() => JSON.parse(sessionStorage[visit]));
    if (!place) return unfoldTo(location.hash)?.scrollIntoView({ behavior: "instant" });
    folds().forEach((fold, at) => (fold.open = place.open[at]));
    sliders().forEach((slider, at) => {
      slider.value = place.values[at] ?? slider.value;
      slider.dispatchEvent(new Event("input"));
    });
    scrollTo({ top: place.top, behavior: "instant" });
  };

  if (unlessRefused(() => sessionStorage)) history.scrollRestoration = "manual";
  addEventListener("DOMContentLoaded", show);
  laidOut.then(() => {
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
    if (link.pathname === location.pathname) unfoldTo(link.hash);
  }, true);
}
