// The frame around the pages, and which page the address names.

import { outage, refusal, token } from "./api.js";
import { clock, sentence } from "./format.js";
import { useLive } from "./live.js";
import { Compare } from "./pages/compare.js";
import { SignIn, signOut } from "./pages/sign-in.js";
import { Studies } from "./pages/studies.js";
import { Study } from "./pages/study.js";
import { Workers } from "./pages/workers.js";
import { Icon } from "./parts/icons.js";
import { Missing, Notice, Waiting } from "./parts/widgets.js";
import { switchTheme, theme } from "./theme.js";
import { html, render, shared, useLayoutEffect } from "./ui.js";

const SECTIONS = { studies: "Studies", compare: "Compare", workers: "Workers" };

const address = shared(location.hash);
const role = shared(null);
addEventListener("hashchange", () => address.set(location.hash));

const focusPage = () => document.querySelector("main").focus({ preventScroll: true });

function App() {
  const [, section = "studies", rest] = address
    .use()
    .split("/")
    .map((part) => part || undefined);
  const [secret, refused, lost] = [token.use(), refusal.use(), outage.use()];
  useLayoutEffect(() => {
    scrollTo(0, 0);
    if (document.activeElement !== document.body) focusPage();
  }, [section, section === "studies" && rest]);
  return html`
    <button class="skip" onClick=${focusPage}>Skip to the content</button>
    <header class="top">
      <${TopBar} section=${section} open=${!refused} signedIn=${secret && !refused} />
      ${
        lost &&
        html`<div class="outage" role="alert">
        <strong>Disconnected.</strong> ${sentence(lost.cause)}. This page is as of
        ${" "}${clock(lost.since)}, and goes on when the server is back.
      </div>`
      }
    </header>
    <main tabindex="-1" class=${lost ? "stale" : ""}>
      ${
        refused
          ? html`<${SignIn} />`
          : html`<${Page} key=${secret} section=${section} rest=${rest} />`
      }
    </main>
  `;
}

function TopBar({ section, open, signedIn }) {
  const [other, caller] = [theme.use() === "dark" ? "light" : "dark", role.use()];
  const link = ([key, label]) =>
    html`<a href="#/${key}" aria-current=${key === section ? "page" : null}>${label}</a>`;
  return html`<div class="bar">
    <a class="brand" href="#/" aria-label="leadline">
      <img src="static/icon.svg" alt="" width="24" height="24" /><span>leadline</span>
    </a>
    <nav aria-label="Sections">${open && Object.entries(SECTIONS).map(link)}</nav>
    ${
      signedIn &&
      html`<span class="role">${caller}</span>
      <button class="quiet" aria-label="Sign out" title="Sign out" onClick=${signOut}>
        <${Icon} name="leave" />
      </button>`
    }
    <button class="quiet" aria-label="Use the ${other} theme" title="Use the ${other} theme"
      onClick=${switchTheme}>
      <${Icon} name=${other} />
    </button>
  </div>`;
}

function Page({ section, rest }) {
  const { data: caller, error } = useLive("v1/me", { version: 1 });
  useLayoutEffect(() => role.set(caller?.role ?? null), [caller]);
  if (!caller) return html`<${Waiting} error=${error} />`;
  if (caller.role === "worker") {
    return html`<${Notice} tone="warn" title="This is a worker's token">
      It may only lease runs. Sign out, and sign in with a reader's or a submitter's token.
    <//>`;
  }
  const mayChange = caller.role !== "reader";
  if (section === "studies" && rest) {
    return html`<${Study} key=${rest} id=${rest} mayChange=${mayChange} />`;
  }
  if (section === "studies") return html`<${Studies} mayChange=${mayChange} />`;
  if (section === "compare") return html`<${Compare} ids=${rest?.split(",") ?? []} />`;
  if (section === "workers") return html`<${Workers} />`;
  return html`<${Missing} title="There is no such page" />`;
}

// A canvas does not draw its text again when a font arrives.
await document.fonts.load("12px Inter").catch(() => {});
render(html`<${App} />`, document.getElementById("app"));
