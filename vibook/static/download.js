// On a page opened from disk, a browser ignores a link's `download` attribute and lets no script
// read a file. It does run scripts, so each notebook also comes as one that calls this function.
function saveNotebook(name, text) {
  const file = new Blob([text], { type: "application/x-ipynb+json" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: name }).click();
}

addEventListener("click", event => {
  const link = event.target.closest?.("a[data-script]");
  if (!link || location.protocol !== "file:") return;
  event.preventDefault();
  const onerror = () => location.assign(link.href);
  document.head.append(Object.assign(document.createElement("script"), { src: link.dataset.script, onerror }));
});
