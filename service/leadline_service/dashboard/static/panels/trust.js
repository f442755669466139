// What a study does not believe: workers that are set aside, and samples of another model.

import { count, counted } from "../format.js";
import { Notice, Words } from "../parts/widgets.js";
import { html } from "../ui.js";

const LISTED = 5;

export function SetAside({ study: { set_aside: workers } }) {
  if (!workers.length) return null;
  const title = `${counted(workers.length, "worker")} set aside`;
  const line = ({ worker, cause }) =>
    html`<div key=${worker}><code>${worker}</code>: <${Words} text=${cause} /></div>`;
  return html`<${Notice} tone="warn" title=${title}>
    ${workers.slice(0, LISTED).map(line)}
    ${workers.length > LISTED && html`<div>And ${count(workers.length - LISTED)} more.</div>`}
  <//>`;
}

export const Foreign = ({ study: { foreign_samples: groups } }) =>
  groups.slice(0, LISTED).map(
    ({ fingerprint, refused, note }) =>
      html`<${Notice} key=${fingerprint} tone=${refused ? "warn" : "plain"}
        title=${refused ? "Imported samples were refused" : "Imported samples are yet to be compared"}>
        <${Words} text=${note} />
      <//>`,
  );

export const Mixed = ({ study: { mixed_from: runs } }) =>
  runs !== null &&
  html`<${Notice} tone="warn" title="This study mixes two models">
    Its simulator changed after ${counted(runs, "run")}, and it was told to go on regardless.
  <//>`;
