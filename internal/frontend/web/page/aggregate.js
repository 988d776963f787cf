// The form that watches an aggregate.

import * as api from "./api.js";
import { drawChart, windowSeconds } from "./chart.js";
import { byID, find, html, input, onSubmit, refill, say } from "./dom.js";
import { count, quantity, sentence, visible } from "./format.js";

const retryMilliseconds = 2000;

/** @type {{function: string, name: string} | null} */
let watched = null;
let watching = new AbortController();
/** @type {Sample[]} */
let samples = [];

/** Offers this peer's own attributes, and starts with its host's load if it has that. */
export async function offerAttributes() {
  const names = Object.keys((await api.attributes()).attributes);
  refill(byID("attributes"), names.map((value) => html("option", { value })));
  if (watched === null && names.includes("cpu") && input("aggregate-name").value === "") {
    input("aggregate-name").value = "cpu";
    choose();
  }
}

function choose() {
  watched = { function: find("aggregate-function", HTMLSelectElement).value, name: input("aggregate-name").value.trim() };
  samples = [];
  say("aggregate-value", "");
  say("aggregate-note", "Asking the attribute's tree…");
  byID("chart-frame").hidden = true;
  watch();
}

/** Lets the tree expire while the page is out of view. */
async function watch() {
  watching.abort();
  const { signal } = (watching = new AbortController());
  while (watched !== null && !signal.aborted && !document.hidden) {
    try {
      for await (const answer of api.watchAggregate(watched.function, watched.name, signal)) show(answer);
    } catch (error) {
      if (signal.aborted) return;
      say("aggregate-value", "");
      say("aggregate-note", sentence(error));
      if (error instanceof api.Refusal && error.status < 429) return;
    }
    await new Promise((resolve) => setTimeout(resolve, retryMilliseconds));
  }
}

/** @param {Aggregate} answer */
function show({ value, peers, complete, estimated }) {
  if (watched === null) return;
  const time = performance.now() / 1000;
  samples = [...samples.filter((sample) => sample.time > time - windowSeconds), { time, value, complete }];
  const name = `“${visible(watched.name)}”`;
  say("aggregate-value", value === null ? "–" : (estimated ? "≈ " : "") + quantity(value));
  const source = peers === 0 ? `No peer that ${complete ? "is up" : "has answered"} publishes ${name}.` : `The ${watched.function} of ${name} over ${count(peers, "peer")}.`;
  say("aggregate-note", source + (complete ? "" : " It is partial while the ring changes."));
  byID("chart-frame").hidden = !samples.some((sample) => sample.value !== null);
  if (!byID("chart-frame").hidden) drawChart(samples, time);
}

onSubmit("aggregate", choose);
document.addEventListener("visibilitychange", watch);
