// The network's figures, and the progress of its epoch.

import { byID, say } from "./dom.js";
import { duration, number, percent, sentence, shortID } from "./format.js";

/** @param {Status} status */
export function showOverview(status) {
  const client = status.role === "client";
  say("role", client ? `This peer is a client because ${status.role_reason}.` : "");
  byID("role").hidden = !client;
  say("identity", `${client ? "Client" : "Peer"} …${shortID(status.peer_id)}${status.issuer ? ", an issuer" : ""}`);
  byID("identity").title = status.peer_id;
  say("peers", number(status.peers));
  say("subjects", number(status.subjects));
  say("ratings", number(status.ratings));
  say("epoch", number(status.epoch));
  say("progress", describe(status));
  say("warnings", status.warnings.map((warning) => sentence(warning.message)).join("\n"));
  byID("warnings").hidden = status.warnings.length === 0;

  const stages = [...byID("stages").querySelectorAll("li")];
  const current = stages.findIndex((stage) => stage.dataset.stage === status.running?.stage);
  for (const [i, stage] of stages.entries()) {
    stage.classList.toggle("done", status.running ? i < current : status.epoch > 0);
    if (i === current) stage.setAttribute("aria-current", "step");
    else stage.removeAttribute("aria-current");
  }
}

/** @param {Status} status */
function describe({ running, epoch, published, epoch_seconds: seconds, complete, coverage, stale_seconds: stale, late }) {
  if (late?.cause === "no_gateway") return `Epoch ${number(epoch)} is the last that this client has had confirmed.`;
  if (running) return `Epoch ${number(running.epoch)} is ${running.stage}, after ${duration(running.seconds)}.`;
  if (stale >= 1) return `Epoch ${number(epoch)} is ${duration(stale)} behind the ratings.`;
  if (!published) return epoch === 0 ? "The first epoch starts with the first rating." : `Epoch ${number(epoch)} is the latest.`;
  const age = Math.floor((Date.now() - Date.parse(published)) / 1000);
  const when = age < 1 ? "just now" : `${duration(age)} ago`;
  return `Epoch ${number(epoch)} took ${duration(seconds)} and came out ${when}${complete ? "" : `, with the ratings of ${percent(coverage)} of the ring`}.`;
}
