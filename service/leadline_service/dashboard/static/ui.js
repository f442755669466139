// Preact with templates in place of a build step. A value in a template is text, never markup.

import htm from "./vendor/htm.js";
import { h } from "./vendor/preact.js";
import { useLayoutEffect, useState } from "./vendor/preact-hooks.js";

export { render } from "./vendor/preact.js";
export * from "./vendor/preact-hooks.js";
export const html = htm.bind(h);

/** A value outside any component. A component that calls `use` is drawn again when it changes. */
export function shared(value) {
  const listeners = new Set();
  return {
    get: () => value,
    set(next) {
      value = next;
      for (const listener of listeners) listener(value);
    },
    use() {
      const [, changed] = useState(value);
      useLayoutEffect(() => {
        listeners.add(changed);
        return () => listeners.delete(changed);
      }, []);
      return value;
    },
  };
}

/** A shared text that outlives a reload, where the browser lets a page store anything. */
export function remembered(storage, key) {
  const attempt = (action) => {
    try {
      return action(window[storage]);
    } catch {
      return null;
    }
  };
  const text = shared(attempt((kept) => kept.getItem(key)));
  return {
    ...text,
    set(next) {
      attempt((kept) => (next === null ? kept.removeItem(key) : kept.setItem(key, next)));
      text.set(next);
    },
  };
}
