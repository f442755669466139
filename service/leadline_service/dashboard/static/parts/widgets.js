// Small parts that all pages share.

import { count, sentence } from "../format.js";
import { html, shared, useEffect, useId, useState } from "../ui.js";
import { Icon } from "./icons.js";

/** True in a report, which is also read on paper, so that nothing may hide behind a button. */
export const unfolded = shared(false);

/** The first `few` items, and a button that shows the others if there are any. */
export function useFew(items, few, noun) {
  const [all, setAll] = useState(false);
  if (unfolded.use() || items.length <= few + 1) return [items, null];
  const button = html`<button class="link" aria-expanded=${all} onClick=${() => setAll(!all)}>
    ${all ? "Show fewer" : `Show all ${count(items.length)} ${noun}`}
  </button>`;
  return [all ? items : items.slice(0, few), button];
}

export function useTitle(title) {
  useEffect(() => {
    document.title = title ? `${title} · leadline` : "leadline";
  }, [title]);
}

/** The server's words, in which a name stands between backticks. */
export const Words = ({ text }) =>
  text.split(/`([^`\n]+)`/).map((part, at) => (at % 2 ? html`<code>${part}</code>` : part));

export function Card({ title, note, tools, span = "whole", children }) {
  const id = useId();
  return html`<section class="card ${span}" aria-labelledby=${id}>
    <header>
      <div>
        <h2 id=${id}>${title}</h2>
        ${note && html`<p class="note">${note}</p>`}
      </div>
      ${tools && html`<div class="tools">${tools}</div>`}
    </header>
    ${children}
  </section>`;
}

export const Notice = ({ tone, title, children }) =>
  html`<div class="notice ${tone}" role="status">
    <${Icon} name=${tone === "plain" ? "info" : "alert"} />
    <div><strong>${title}</strong><div class="text">${children}</div></div>
  </div>`;

/** Reasons to doubt what a card shows. */
export const Remarks = ({ texts }) =>
  texts.length > 0 &&
  html`<ul class="remarks">
    ${texts.map((text) => html`<li><${Words} text="${sentence(text).replace(/\.$/, "")}." /></li>`)}
  </ul>`;

export const Empty = ({ title, children }) =>
  html`<div class="empty">${title && html`<h2>${title}</h2>`}<div>${children}</div></div>`;

export const Missing = ({ title, children }) =>
  html`<${Empty} title=${title}>${children} <a href="#/studies">See all studies</a><//>`;

/** Stands in for data that have not come. An outage has its own banner. */
export const Waiting = ({ error }) =>
  error && !error.passing
    ? html`<${Empty}><span role="alert">Cannot load this: ${error.message}</span><//>`
    : html`<div class="empty loading" aria-busy="true">Loading…</div>`;

export const Badge = ({ tone, children }) => html`<span class="badge ${tone}">${children}</span>`;

/** One of a few options, given as { value: label }. */
export const Choice = ({ label, options, value, onChange }) =>
  html`<div class="choice" role="group" aria-label=${label}>
    ${Object.entries(options).map(
      ([key, text]) =>
        html`<button key=${key} aria-pressed=${key === value} onClick=${() => onChange(key)}>
          ${text}
        </button>`,
    )}
  </div>`;

/** Moves are { label: action or false }. A dead button stays focusable, so focus is not lost. */
export const Pager = ({ moves }) =>
  html`<div class="choice">
    ${Object.entries(moves).map(
      ([label, move]) =>
        html`<button aria-disabled=${!move} onClick=${move || null}>${label}</button>`,
    )}
  </div>`;

const legendEntry = ([kind, text]) => html`<li><i class="key ${kind}" />${text}</li>`;

/** Entries are [the class of a swatch, its meaning]; a false one is left out. */
export const Legend = ({ entries }) =>
  html`<ul class="legend">
    ${entries.filter(Boolean).map(legendEntry)}
  </ul>`;

export const Scroller = ({ label, children }) =>
  html`<div class="scroller" role="group" aria-label=${label} tabindex="0">${children}</div>`;
