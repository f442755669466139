// Keeps data fresh by asking again. A stream for each tab would soon hold all six connections
// that a browser opens to a host, and it ends with its study, which may yet be resumed.

import { request } from "./api.js";
import { useLayoutEffect, useRef, useState } from "./ui.js";

const REST_FACTOR = 4;
const LONGEST_REST_MS = 10_000;

/**
 * `{ data, error, refresh }` for a path, or for a `load` function under that name.
 *
 * A null path asks nothing.
 *
 * With a `version` it asks again only when that has changed. A hidden tab asks nothing, and a slow
 * server is asked less often. The last data stay until new data come, even for another path.
 */
export function useLive(path, { version, seconds = 1.5, load = request } = {}) {
  const [state, setState] = useState({});
  const control = useRef({}).current;
  Object.assign(control, { version, load });

  useLayoutEffect(() => {
    let stopped = path === null;
    let loaded;
    const ask = async () => {
      const asked = control.version;
      try {
        const data = await control.load(path);
        loaded = asked;
        if (!stopped) setState({ data });
        return true;
      } catch (error) {
        if (!stopped) setState(({ data }) => ({ data, error }));
        return error.status !== 404;
      }
    };
    const follow = async () => {
      for (let first = true; !stopped; first = false) {
        const began = performance.now();
        const due = control.version === undefined || control.version !== loaded;
        control.hurried = false;
        if ((first || (due && !document.hidden)) && !(await ask())) return;
        const rest = Math.min(REST_FACTOR * (performance.now() - began), LONGEST_REST_MS);
        await new Promise((wake) => {
          control.wake = wake;
          setTimeout(wake, control.hurried ? 0 : Math.max(1000 * seconds, rest));
        });
      }
    };
    const wake = () => control.wake?.();
    document.addEventListener("visibilitychange", wake);
    follow();
    return () => {
      stopped = true;
      document.removeEventListener("visibilitychange", wake);
    };
  }, [path]);

  const refresh = () => {
    control.hurried = true;
    control.wake?.();
  };
  return { ...state, refresh };
}
