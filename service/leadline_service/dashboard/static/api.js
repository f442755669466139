// Requests to the public API, and what they tell about the token, the connection and the clock.

import { remembered, shared } from "./ui.js";

const TIMEOUT_MS = 20_000;
const UNAVAILABLE = [502, 503, 504];

export const SERVER = location.origin + location.pathname.replace(/\/$/, "");
export const token = remembered("sessionStorage", "leadline.token");
/** Null while all is well; else why the server wants a token. */
export const refusal = shared(null);
/** Null while the server answers; else `{ since, cause }`. */
export const outage = shared(null);

let clockOffset = 0;
let answeredAt = Date.now() / 1000;

/** Seconds since 1970 by the server's clock, which stamps all times that the pages show. */
export const now = () => Date.now() / 1000 + clockOffset;

export const studyPath = (id, rest = "") => `v1/studies/${encodeURIComponent(id)}${rest}`;

export class Failure extends Error {
  /** `status` is 0 when there was no answer. */
  constructor(status, message) {
    super(message);
    this.status = status;
    this.passing = status === 0 || UNAVAILABLE.includes(status);
  }
}

/** The body of the answer, as `read` gives it; else throws a `Failure`. */
export async function request(path, options = {}) {
  const { method, body, secret = token.get(), patient = false, read = (r) => r.json() } = options;
  const headers = {
    ...(secret && { Authorization: `Bearer ${secret}` }),
    ...(body && { "Content-Type": "application/json" }),
  };
  const signal = patient ? null : AbortSignal.timeout(TIMEOUT_MS);
  try {
    const sent = { method, headers, signal, body: JSON.stringify(body), cache: "no-store" };
    const response = await fetch(path, sent);
    if (!UNAVAILABLE.includes(response.status)) noteAnswer(response);
    if (response.ok) return await read(response);
    const problem = await response.json().catch(() => ({}));
    throw new Failure(response.status, problem.detail ?? `the server says ${response.status}`);
  } catch (error) {
    const failure = error instanceof Failure ? error : new Failure(0, "the server does not answer");
    if (failure.passing) outage.set({ since: answeredAt, cause: failure.message });
    if (failure.status === 401 && secret === token.get()) refusal.set(failure.message);
    throw failure;
  }
}

export async function everyItem(path) {
  let page = await request(path);
  const items = [...page.items];
  while (page.next !== null) {
    page = await request(`${path}?after=${encodeURIComponent(page.next)}`);
    items.push(...page.items);
  }
  return items;
}

function noteAnswer(response) {
  answeredAt = Date.now() / 1000;
  outage.set(null);
  // The header counts whole seconds and may be one behind, so it corrects only a clear error.
  const offset = Date.parse(response.headers.get("Date")) / 1000 + 1 - answeredAt;
  if (Math.abs(offset - clockOffset) > 3) clockOffset = Math.abs(offset) > 3 ? offset : 0;
}
