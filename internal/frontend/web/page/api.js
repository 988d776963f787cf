// Calls the peer that served the page.

const timeoutSeconds = 20;

/** Its event "refused" says that the peer no longer takes the token. */
export const session = new EventTarget();

export const token = () => sessionStorage.getItem("token");

/** @param {string} pasted a token, or a link that holds one */
export function signIn(pasted) {
  sessionStorage.setItem("token", pasted.trim().replace(/^.*#token=/, "").replace(/[^!-~]/g, "?"));
}

/** An error that the peer itself has answered with. */
export class Refusal extends Error {
  status = 0;
}

const silence = "the peer does not answer: check that it is running";

/**
 * @param {string} path
 * @param {RequestInit} request
 */
async function send(path, request) {
  const used = token();
  const response = await fetch(path, { ...request, headers: { Authorization: `Bearer ${used}` } });
  if (response.ok) return response;
  if (response.status === 401 && used === token()) {
    sessionStorage.removeItem("token");
    session.dispatchEvent(new Event("refused"));
  }
  const body = /** @type {{error: string}} */ (await response.json());
  throw Object.assign(new Refusal(body.error), { status: response.status });
}

/**
 * @param {string} path
 * @param {RequestInit} [request]
 * @returns {Promise<unknown>}
 */
async function call(path, request, seconds = timeoutSeconds) {
  try {
    const url = `${path}${path.includes("?") ? "&" : "?"}timeout=${seconds}s`;
    return await (await send(url, { ...request, signal: AbortSignal.timeout((seconds + 1) * 1000) })).json();
  } catch (error) {
    throw error instanceof Refusal ? error : new Error(silence);
  }
}

/**
 * The space, which the peer trims, keeps the browser from taking the name ".." for a step up.
 * @param {string} name
 */
const inPath = (name) => `%20${encodeURIComponent(name)}`;

/** It is given little time, since the page learns from it that the peer is frozen. */
export const status = () => /** @type {Promise<Status>} */ (call("v1/status", {}, 3));

export const ring = () => /** @type {Promise<Ring>} */ (call("v1/ring"));

/** @param {string} query */
export const top = (query) => /** @type {Promise<Ranking>} */ (call(`v1/top?${query}`));

/** @param {string} subject */
export const explain = (subject) => /** @type {Promise<Standing>} */ (call(`v1/scores/${inPath(subject)}?explain=true`));

/** @param {{rater: string, subject: string, value: number, ref: string}} rating */
export const rate = (rating) =>
  /** @type {Promise<{unchanged: number}>} */ (call("v1/ratings", { method: "POST", body: JSON.stringify({ ratings: [rating] }) }));

export const attributes = () => /** @type {Promise<{attributes: Record<string, number>}>} */ (call("v1/attributes"));

/**
 * @param {string} aggregate
 * @param {string} name
 * @param {AbortSignal} signal
 * @returns {AsyncGenerator<Aggregate>}
 */
export async function* watchAggregate(aggregate, name, signal) {
  try {
    const response = await send(`v1/aggregates/${aggregate}/${inPath(name)}?watch=true`, { signal });
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let chunk = await reader?.read(); chunk?.value !== undefined; chunk = await reader?.read()) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines) {
        const answer = /** @type {Aggregate | {error: string}} */ (JSON.parse(line));
        if ("error" in answer) throw Object.assign(new Refusal(answer.error), { status: 503 });
        yield answer;
      }
    }
  } catch (error) {
    throw error instanceof Refusal ? error : new Error(silence);
  }
}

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
