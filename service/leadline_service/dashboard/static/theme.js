// Light or dark: the system's setting, until the user picks the other.

import { remembered, shared } from "./ui.js";

const system = matchMedia("(prefers-color-scheme: dark)");
const choice = remembered("localStorage", "leadline.theme");
const systemTheme = () => (system.matches ? "dark" : "light");
const colors = new Map();

export const theme = shared(null);
/** True while the page is laid out for paper, which is light. */
export const onPaper = shared(false);

export function setOnPaper(printing) {
  document.documentElement.classList.toggle("paper", printing);
  onPaper.set(printing);
  apply();
}

export function switchTheme() {
  const next = theme.get() === "dark" ? "light" : "dark";
  choice.set(next === systemTheme() ? null : next);
  apply();
}

/** A colour of the style sheet as [red, green, blue], for a canvas. */
function channels(name) {
  if (!colors.has(name)) {
    const probe = document.body.appendChild(document.createElement("i"));
    probe.style.color = `var(--${name})`;
    colors.set(
      name,
      getComputedStyle(probe)
        .color.match(/[\d.]+/g)
        .slice(0, 3)
        .map(Number),
    );
    probe.remove();
  }
  return colors.get(name);
}

export const color = (name, opacity = 1) => `rgb(${channels(name).join(" ")} / ${opacity})`;

/** From the colour of the worst, at 0, to that of the best, at 1. */
export function shade(merit, opacity = 1) {
  const best = channels("best");
  const mixed = channels("worst").map((low, at) => low + merit * (best[at] - low));
  return `rgb(${mixed.join(" ")} / ${opacity})`;
}

function apply() {
  const wanted = choice.get() ?? systemTheme();
  document.documentElement.dataset.theme = onPaper.get() ? "light" : wanted;
  colors.clear();
  theme.set(document.documentElement.dataset.theme);
}

system.addEventListener("change", apply);
apply();
