// Asks for a token. It is kept for this tab only, and is never part of an address.

import { refusal, request, token } from "../api.js";
import { sentence } from "../format.js";
import { useTitle } from "../parts/widgets.js";
import { html, useLayoutEffect, useRef, useState } from "../ui.js";

export function signOut() {
  token.set(null);
  refusal.set("a token is needed");
}

export function SignIn() {
  useTitle("Sign in");
  const [fault, setFault] = useState(token.get() && refusal.get());
  const input = useRef();
  useLayoutEffect(() => input.current.focus(), []);
  const submit = async (event) => {
    event.preventDefault();
    const secret = input.current.value.trim();
    if (!/^[!-~]+$/.test(secret))
      return setFault("a token has no spaces and only ASCII characters");
    try {
      await request("v1/me", { secret });
      token.set(secret);
      refusal.set(null);
    } catch (error) {
      setFault(error.message);
    }
  };
  return html`<form class="card sign-in" onSubmit=${submit}>
    <h1>Sign in</h1>
    <p class="note">A reader's token shows the studies. A submitter's can also change them.</p>
    <label>
      Token <input ref=${input} type="password" required autocomplete="current-password" />
    </label>
    ${fault && html`<p class="fault" role="alert">${sentence(fault)}</p>`}
    <button class="primary">Sign in</button>
    <p class="note">To make one, run this beside the server:</p>
    <pre>leadline token create NAME --role reader</pre>
  </form>`;
}
