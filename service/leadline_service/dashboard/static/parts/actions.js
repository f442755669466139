// What a user can do to a study. The server checks the role again.

import { request, studyPath, token } from "../api.js";
import { count, counted, sentence } from "../format.js";
import { html, useId, useLayoutEffect, useRef, useState } from "../ui.js";
import { Icon } from "./icons.js";

const FORMATS = { csv: "CSV", jsonl: "JSON Lines" };
const MAX_BUDGET = 100_000_000;

/** Runs one action at a time, and keeps its refusal. */
export function useAttempt(onDone) {
  const [{ busy, fault }, setState] = useState({});
  const attempt = async (action) => {
    if (busy) return;
    setState({ busy: true });
    try {
      await action();
      setState({});
      onDone();
    } catch (error) {
      setState({ fault: sentence(error.message) });
    }
  };
  return { attempt, busy, alert: fault && html`<p class="fault" role="alert">${fault}</p>` };
}

export function Actions({ study, mayChange, onChange }) {
  const [Open, setOpen] = useState(null);
  const { attempt, alert } = useAttempt(onChange);
  const post = (verb) =>
    attempt(() => request(studyPath(study.id, `/${verb}`), { method: "POST" }));
  const open = (dialog) => () => setOpen(() => dialog);
  const changeable = mayChange && study.state !== "cancelled";
  const unfinished = changeable && study.state !== "finished";
  const hasChanged = study.set_aside.some(({ kind }) => kind === "changed");
  const verb = study.state === "running" ? "pause" : "resume";
  const button = (icon, label, onClick) =>
    html`<button onClick=${onClick}><${Icon} name=${icon} />${label}</button>`;
  return html`<div class="actions">
    ${unfinished && button(verb, sentence(verb), () => post(verb))}
    ${unfinished && hasChanged && button("alert", "Accept the change", open(Accept))}
    ${changeable && button("plus", "Raise budget", open(Budget))}
    ${button("download", "Download", open(Download))}
    ${unfinished && button("cancel", "Cancel", open(Cancel))} ${alert}
    ${Open && html`<${Open} study=${study} onClose=${() => (setOpen(null), onChange())} />`}
  </div>`;
}

function Dialog({
  title,
  confirm,
  dismiss = "Close",
  tone = "primary",
  action,
  onClose,
  children,
}) {
  const [element, id] = [useRef(), useId()];
  const close = () => element.current?.close();
  const { attempt, busy, alert } = useAttempt(close);
  useLayoutEffect(() => element.current.showModal(), []);
  const submit = (event) => {
    event.preventDefault();
    attempt(() => action(new FormData(event.target)));
  };
  return html`<dialog ref=${element} aria-labelledby=${id} onClose=${onClose}>
    <form onSubmit=${submit}>
      <h2 id=${id}>${title}</h2>
      ${children} ${alert}
      <footer>
        <button type="button" onClick=${close}>${dismiss}</button>
        <button class=${tone} aria-disabled=${Boolean(busy)}>${busy ? "Working…" : confirm}</button>
      </footer>
    </form>
  </dialog>`;
}

function Budget({ study, onClose }) {
  const action = (form) =>
    request(studyPath(study.id), { method: "PATCH", body: { budget: Number(form.get("budget")) } });
  return html`<${Dialog} title="Raise the budget" confirm="Set budget" action=${action}
    onClose=${onClose}>
    <p>
      ${count(study.runs_used)} of ${counted(study.budget, "run")} are used.
      ${study.state === "finished" && " With more, the study goes on from where it stopped."}
    </p>
    <label>
      Runs in all
      <input name="budget" type="number" required min="1" max=${MAX_BUDGET}
        defaultValue=${Math.min(2 * study.budget, MAX_BUDGET)}
        onFocus=${(event) => event.target.select()} />
    </label>
  <//>`;
}

function Accept({ study, onClose }) {
  const path = studyPath(study.id, "/resume?accept_change=true");
  return html`<${Dialog} title="Go on with the changed simulator?" confirm="Go on regardless"
    tone="danger" action=${() => request(path, { method: "POST" })} onClose=${onClose}>
    <p>
      The ${counted(study.runs_used, "run")} so far are of another model. They are kept and mixed
      with the new ones, so the answer may be right for neither.
    </p>
  <//>`;
}

function Cancel({ study, onClose }) {
  const action = () => request(studyPath(study.id, "/cancel"), { method: "POST" });
  return html`<${Dialog} title="Cancel this study?" confirm="Cancel the study" dismiss="Keep it"
    tone="danger" action=${action} onClose=${onClose}>
    <p>Its runs in flight are stopped, and it cannot be resumed here. Its samples are kept.</p>
  <//>`;
}

function Download({ study, onClose }) {
  const action = (form) => {
    const format = form.get("format");
    return save(studyPath(study.id, `/export?format=${format}`), `${study.name}.${format}`);
  };
  return html`<${Dialog} title="Download the samples" confirm="Save" onClose=${onClose}
    action=${action}>
    <p>One row a run, at full precision.</p>
    ${Object.entries(FORMATS).map(
      ([format, label]) =>
        html`<label class="inline">
          <input type="radio" name="format" value=${format} defaultChecked=${format === "csv"} />
          ${label}
        </label>`,
    )}
  <//>`;
}

/** A link streams to disk but cannot carry a token; with one, the file is fetched first. */
export async function save(path, name) {
  const link = document.createElement("a");
  Object.assign(link, { href: path, download: name });
  if (token.get()) {
    const file = await request(link.href, { patient: true, read: (response) => response.blob() });
    link.href = URL.createObjectURL(file);
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  }
  link.click();
}
