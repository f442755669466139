// One study as a document, from the data in its own file.

import { count, counted, date, seconds, sentence } from "../format.js";
import { Definition } from "../panels/definition.js";
import { Failure } from "../panels/failures.js";
import { Results } from "../panels/results.js";
import { Attention, Outcome, Runs, Tile, WordsTile } from "../panels/summary.js";
import { Foreign, Mixed, SetAside } from "../panels/trust.js";
import { Icon } from "../parts/icons.js";
import { State, timeTaken } from "../parts/status.js";
import { Card, Words, unfolded } from "../parts/widgets.js";
import { goal } from "../spec.js";
import { setOnPaper, switchTheme, theme } from "../theme.js";
import { html, render } from "../ui.js";

/** A list of more parameters would stretch the chart beside it. */
const MOST_BESIDE_A_CHART = 7;

function Report({ study, written_at: written, release, failures, ...parts }) {
  const progress = { study, stuck: null };
  const other = theme.use() === "dark" ? "light" : "dark";
  const stacked = Object.keys(study.spec.parameters).length > MOST_BESIDE_A_CHART;
  return html`<main class="report ${stacked ? "stacked" : ""}">
    <div class="heading">
      <div>
        <div class="named"><h1>${study.name}</h1><${State} progress=${progress} /></div>
        <p class="note">
          ${goal(study.spec)} · simulator <code>${study.simulator}</code> · started
          ${" "}${date(seconds(study.created_at))}
          ${study.creator && html` by <code>${study.creator}</code>`}
        </p>
      </div>
      <div class="actions">
        <button onClick=${() => print()}>Print</button>
        <button aria-label="Use the ${other} theme" onClick=${switchTheme}>
          <${Icon} name=${other} />
        </button>
      </div>
    </div>
    <${Attention} progress=${progress} />
    <${SetAside} study=${study} />
    <${Foreign} study=${study} />
    <${Mixed} study=${study} />
    <dl class="tiles">
      <${Outcome} study=${study} start=${parts.analysis.data?.start} />
      <${Runs} study=${study} />
      <${Ending} study=${study} written=${written} />
    </dl>
    <div class="cards">
      <${Results} study=${study} ...${parts} asOf=${seconds(written)} />
      <${Failures} study=${study} ...${failures} />
      <${Definition} study=${study} />
    </div>
    <footer class="note">
      ${study.choice && html`<p>Method: <${Words} text=${study.choice} />.</p>`}
      <p>Written by leadline ${release} on ${date(seconds(written))}. Intervals are 95%.</p>
    </footer>
  </main>`;
}

function Ending({ study, written }) {
  if (!study.ended_at) {
    return html`<${WordsTile} name="Not finished">The answer may still change.<//>
      <${WordsTile} name="As of">${date(seconds(written))}<//>`;
  }
  return html`<${Tile} name="Time taken" value=${timeTaken(study)}>
      Ended ${date(seconds(study.ended_at))}
    <//>
    <${WordsTile} name="Why it ended">
      ${study.state === "failed" ? "It failed" : sentence(study.reason ?? study.state)}
    <//>`;
}

function Failures({ study, kinds, read, others, all }) {
  if (!kinds.length) return html`<${Card} title="Failed runs" note="None" />`;
  const imported = study.runs_imported ? ", imported ones aside" : "";
  const among = all ? "" : ` The latest ${count(read)} are counted here.`;
  const kind = ({ runs, latest }) =>
    html`<div>
      <p class="note">${counted(runs, "run")} failed like this${runs > 1 && ". The latest"}:</p>
      <${Failure} sample=${latest} open />
    </div>`;
  return html`<${Card} title="Failed runs" span="whole long"
    note="${count(study.runs_failed)} of ${counted(study.runs_used, "run")}${imported}.${among}">
    <div class="failures">${kinds.map(kind)}</div>
    ${others > 0 && html`<p class="note">${counted(others, "more run")} failed in other ways.</p>`}
  <//>`;
}

// A browser prints a canvas as it is, so the charts are drawn for the paper first.
addEventListener("beforeprint", () => setOnPaper(true));
addEventListener("afterprint", () => setOnPaper(false));
unfolded.set(true);

await document.fonts.load("12px Inter").catch(() => {});
const report = JSON.parse(document.getElementById("data").textContent);
document.getElementById("text").remove();
render(html`<${Report} ...${report} />`, document.getElementById("app"));
