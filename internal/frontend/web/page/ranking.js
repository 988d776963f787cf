// The table of the best subjects.

import * as api from "./api.js";
import { byID, find, html, refill, say } from "./dom.js";
import { subjectButton } from "./explanation.js";
import { figure, percent } from "./format.js";

/** What the table shows, unless that was partial. */
let shown = "";

/** @param {Status} status */
export async function refreshRanking(status) {
  const query = find("listing", HTMLSelectElement).value;
  const wanted = [query, status.epoch, status.digest, status.banned].join();
  if (wanted === shown) return;
  const ranking = await api.top(query);
  shown = ranking.complete === status.complete ? wanted : "";

  const largest = Math.max(...ranking.top.map((entry) => Math.abs(entry.score)), Number.MIN_VALUE);
  refill(byID("entries"), ranking.top.map((entry) => row(entry, largest)));
  refill(byID("names"), ranking.top.map((entry) => html("option", { value: entry.subject })));
  byID("ranking").hidden = ranking.top.length === 0;
  say("ranking-note", note(ranking) || (status.anchors === 0 ? "This network has no anchors, so whoever makes many accounts can take the seats." : ""));
}

/** @param {Ranking} ranking */
function note({ complete, subjects, top }) {
  if (!complete) return "This list is partial: some ratings or scores are out of reach.";
  if (subjects === 0) return "Nobody is ranked yet. Rate someone, or import a file of ratings.";
  return top.length === 0 ? "This network elects no power nodes." : "";
}

/**
 * @param {Entry} entry
 * @param {number} largest
 */
function row(entry, largest) {
  const bar = html("span", { class: "bar" });
  bar.style.setProperty("--share", `${(100 * Math.abs(entry.score)) / largest}%`);
  return html(
    "tr",
    {},
    html("td", { class: "figure muted" }, String(entry.rank)),
    html("td", {}, subjectButton(entry.subject), entry.power ? html("span", { class: "badge" }, "power") : ""),
    html("td", { class: entry.score < 0 ? "figure failed" : "figure" }, bar, figure(entry.score)),
    html("td", { class: "figure" }, percent(entry.approval)),
  );
}
