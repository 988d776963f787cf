// Calls the peer that served the page.

const timeoutSeconds = 20;

/** Its event "refused" says that the peer no longer takes the token. */
export const session = new EventTarget();

export const token = () => sessionStorage.getItem("token");

/** @param {string} pasted a token, or a link that holds one */
export function signIn(pasted) {
  sessionStorage.setItem("token", pasted.trim().replace(/^.*#token=/, "").replace(/[^!-~]/g, "?"));
}

/**
 * @param {string} path
 * @param {RequestInit} [request]
 * @returns {Promise<unknown>}
 */
async function call(path, request) {
  const used = token();
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), (timeoutSeconds + 2) * 1000);
  let response, body;
  try {
    response = await fetch(`${path}${path.includes("?") ? "&" : "?"}timeout=${timeoutSeconds}s`, {
      ...request,
      headers: { Authorization: `Bearer ${used}` },
      signal: abort.signal,
    });
    body = /** @type {{error?: string}} */ (await response.json());
  } catch {
    throw new Error("the peer does not answer: check that it is running");
  } finally {
    clearTimeout(timer);
  }
  if (response.status === 401 && used === token()) {
    sessionStorage.removeItem("token");
    session.dispatchEvent(new Event("refused"));
  }
  if (!response.ok) throw new Error(body.error ?? response.statusText);
  return body;
}

export const status = () => /** @type {Promise<Status>} */ (call("v1/status"));

export const ring = () => /** @type {Promise<Ring>} */ (call("v1/ring"));

/** @param {string} query */
export const top = (query) => /** @type {Promise<Ranking>} */ (call(`v1/top?${query}`));

/**
 * The space, which the peer trims, keeps the browser from taking the name ".." for a step up.
 * @param {string} subject
 */
export const explain = (subject) => /** @type {Promise<Standing>} */ (call(`v1/scores/%20${encodeURIComponent(subject)}?explain=true`));

/** @param {{rater: string, subject: string, value: number, ref: string}} rating */
export const rate = (rating) => call("v1/ratings", { method: "POST", body: JSON.stringify({ ratings: [rating] }) });

/**
 * Repeats a task while the page is in view and signed in. Polling, unlike a stream, leaves the
 * browser's few connections to one server free for other tabs.
 * @param {() => Promise<number>} task gives the milliseconds until its next turn
 * @param {(error: unknown) => void} failed
 * @returns {() => void} gives it a turn now
 */
export function repeat(task, failed) {
  let timer = 0;
  let running = false;
  let hurried = false;
  async function turn() {
    hurried = running;
    if (running || document.hidden || token() === null) return;
    clearTimeout(timer);
    running = true;
    const pause = await task().catch((error) => {
      failed(error);
      return 1000;
    });
    running = false;
    timer = setTimeout(turn, hurried ? 0 : pause);
  }
  document.addEventListener("visibilitychange", turn);
  return turn;
}
