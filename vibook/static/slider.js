// Shows the frames that vibook.slider has drawn. Nothing is computed here.
for (const figure of document.querySelectorAll(".vi-slider:not(.live)")) {
  const stored = figure.querySelector("script");
  if (!stored) continue; // A sanitiser has left only the still picture.
  const { name, start, frames, pieces } = JSON.parse(stored.textContent);
  const add = (parent, tag, properties) =>
    parent.appendChild(Object.assign(document.createElement(tag), properties));

  const player = add(figure, "div", { className: "player tex2jax_ignore mathjax_ignore" });
  const panels = add(player, "div", { className: "panels" });
  const label = add(player, "label");
  const setting = add(label, "span");
  const input = add(label, "input", { type: "range", max: frames.length - 1, value: start });
  const reading = add(player, "p", { className: "reading" });
  input.setAttribute("aria-label", name);
  input.autocomplete = "off"; // After Back, a browser would move the handle and not the figure.

  const show = () => {
    const frame = frames[input.value];
    panels.innerHTML = frame.pieces.map(number => pieces[number]).join("");
    setting.textContent = name + " = " + frame.value;
    reading.textContent = frame.reading;
    input.setAttribute("aria-valuetext", frame.value + ". " + frame.reading);
  };
  input.addEventListener("input", show);
  // JupyterLab would take Home, End and the arrows to move between cells.
  input.setAttribute("data-lm-suppress-shortcuts", "true");
  show();
  figure.classList.add("live");
}
