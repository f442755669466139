// Several studies on one chart. The address names them, so that it can be shared.

import { everyItem, request, studyPath } from "../api.js";
import { useLive } from "../live.js";
import { Convergence } from "../panels/convergence.js";
import { Best, State, Used, pathVersion, studyLink } from "../parts/status.js";
import { Card, Empty, Notice, Scroller, Waiting, useTitle } from "../parts/widgets.js";
import { equations, goal, hasFront } from "../spec.js";
import { html, useMemo } from "../ui.js";

const TONES = 6;
const MOST_SETTINGS = 8;
const DASH = [6, 4];

const show = (ids) => location.replace(`#/compare/${ids.join()}`);
const toneOf = (at) => `series-${at % TONES}`;
const swatch = (at) => `line ${toneOf(at)} ${at < TONES ? "" : "dashed"}`;

export function Compare({ ids }) {
  useTitle("Compare");
  const { data: all, error } = useLive("v1/progress", { load: everyItem, seconds: 2 });
  if (!all) return html`<${Waiting} error=${error} />`;
  const chosen = [...new Set(ids)].flatMap((id) => all.filter(({ study }) => study.id === id));
  const others = all.filter((progress) => !chosen.includes(progress));
  const goals = new Set(chosen.map(({ study }) => `${study.simulator} ${goal(study.spec)}`));
  return html`
    <div class="heading">
      <h1>Compare</h1>
      ${others.length > 0 && html`<${Adder} others=${others} ids=${ids} />`}
    </div>
    ${
      goals.size > 1 &&
      html`<${Notice} tone="plain" title="These studies differ in simulator or objective">
      Their values may not be comparable.
    <//>`
    }
    ${
      chosen.some(({ study }) => hasFront(study.spec)) &&
      html`<${Notice} tone="plain" title="A front is not one value">
      Its curve is the first objective at its balanced point. The study's page has the front.
    <//>`
    }
    ${
      chosen.length
        ? html`<div class="cards"><${Curves} chosen=${chosen} /><${Table} chosen=${chosen} /></div>`
        : html`<${Empty} title="Nothing to compare yet">
            Add two or more studies to see them on one chart.
          <//>`
    }
  `;
}

function Adder({ others, ids }) {
  const submit = (event) => {
    event.preventDefault();
    show([...ids, event.target.elements.study.value]);
  };
  const option = ({ study }) =>
    html`<option key=${study.id} value=${study.id}>${study.name}</option>`;
  return html`<form class="actions" onSubmit=${submit}>
    <select name="study" aria-label="Study to add">
      ${others.map(option)}
    </select>
    <button>Add</button>
  </form>`;
}

function Curves({ chosen }) {
  const ids = chosen.map(({ study }) => study.id);
  const entry = async (id) => [id, await request(studyPath(id, "/path"))];
  const { data: paths, error } = useLive(ids.join(), {
    version: chosen.map(pathVersion).join(),
    load: async () => new Map(await Promise.all(ids.map(entry))),
  });
  const curve = ({ study }, at) => ({
    study,
    path: paths.get(study.id),
    tone: toneOf(at),
    dash: at < TONES ? [] : DASH,
  });
  const curves = useMemo(
    () => paths && chosen.map(curve).filter(({ path }) => path),
    [paths, chosen],
  );
  const legend = chosen.map(({ study }, at) => [swatch(at), study.name]);
  return html`<${Convergence} curves=${curves} error=${error} height=${400} legend=${legend} />`;
}

function answerOf({ spec, recommendation }) {
  const pairs = equations(spec, recommendation.parameters);
  const rest = pairs.length - MOST_SETTINGS;
  return pairs.slice(0, MOST_SETTINGS).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

function Table({ chosen }) {
  const row = (progress, at) => {
    const { study } = progress;
    const rest = chosen.map((other) => other.study.id).filter((id) => id !== study.id);
    return html`<tr key=${study.id}>
      <td><i class="key ${swatch(at)}" /> <a href=${studyLink(study)}>${study.name}</a></td>
      <td><${State} progress=${progress} /></td>
      <td>${study.solver}</td>
      <td class="number"><${Used} study=${study} /></td>
      <td class="number"><${Best} of=${study.recommendation} /></td>
      <td class="muted">
        ${study.recommendation.confirmed ? "confirmed" : "provisional"}
        ${study.recommendation.feasible === false && html`, <span class="bad">infeasible</span>`}
      </td>
      <td class="running muted">${study.has_answer && answerOf(study)}</td>
      <td class="number">
        <button class="small" aria-label="Remove ${study.name}" onClick=${() => show(rest)}>
          Remove
        </button>
      </td>
    </tr>`;
  };
  return html`<${Card} title="Results">
    <${Scroller} label="Table of results">
      <table>
        <thead>
          <tr>
            <th>Study</th><th>State</th><th>Solver</th><th class="number">Runs used</th>
            <th class="number">Best so far</th><th>Standing</th><th>Parameters</th>
            <th><span class="unseen">Remove</span></th>
          </tr>
        </thead>
        <tbody>${chosen.map(row)}</tbody>
      </table>
    <//>
  <//>`;
}
