// Paper gets the light theme, since browsers print no backgrounds and the dark theme's pale text
// would fall on white. It also gets the folded proofs and solutions.
{
  const page = document.documentElement.dataset;
  let onScreen, opened = [];
  addEventListener("beforeprint", () => {
    onScreen ??= page.theme;
    page.theme = "light";
    opened.push(...document.querySelectorAll("details.admonition:not(.hide, [open])"));
    for (const fold of opened) fold.open = true;
  });
  addEventListener("afterprint", () => {
    page.theme = onScreen ?? page.theme;
    for (const fold of opened) fold.open = false;
    [onScreen, opened] = [undefined, []];
  });
}
