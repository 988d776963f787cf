// The search, and the panel that says where a subject's score comes from.

import * as api from "./api.js";
import { byID, html, input, onSubmit, refill } from "./dom.js";
import { count, figure, name, number, percent, sentence } from "./format.js";

const panel = byID("explanation");

/** @type {string | null} */
let subject = null;
let epoch = 0;
/** Numbers the requests, so that a slow answer cannot replace a later one. */
let asked = 0;
/** Names the row that gets the focus back, which an epoch may have drawn anew. */
let openerKey = "";

/** @param {string} text */
export function subjectButton(text) {
  const button = html("button", { class: "plain", type: "button", "data-key": `subject ${text}` }, name(text));
  button.addEventListener("click", () => open(text));
  return button;
}

/** @param {Status} status */
export function refreshExplanation(status) {
  if (status.epoch !== epoch && subject !== null) load(subject);
  epoch = status.epoch;
}

/** @param {string} wanted */
function open(wanted) {
  if (!panel.contains(document.activeElement)) openerKey = document.activeElement?.getAttribute("data-key") ?? "";
  subject = wanted;
  show(wanted, html("p", { class: "muted" }, "Asking the scorers…"));
  panel.hidden = false;
  panel.focus();
  load(wanted);
}

function close() {
  subject = null;
  asked++;
  panel.hidden = true;
  const row = [...byID("entries").querySelectorAll("button")].find((button) => button.dataset.key === openerKey);
  (row ?? input("search-subject")).focus();
}

/** @param {string} wanted */
async function load(wanted) {
  const mine = ++asked;
  const content = await api.explain(wanted).then(describe, (error) => [html("p", { class: "failed", role: "alert" }, sentence(error))]);
  if (mine === asked) show(wanted, ...content);
}

/**
 * @param {string} title
 * @param {Node[]} content
 */
function show(title, ...content) {
  const closer = html("button", { class: "plain", type: "button", "data-key": "close" }, "Close");
  closer.addEventListener("click", close);
  refill(panel, [html("div", { class: "heading" }, html("h3", {}, name(title)), closer), ...content]);
}

/** @param {Standing} standing */
function describe({ rank, power, score, approval, epoch, complete, explanation }) {
  const place = `Number ${number(rank)} in epoch ${number(epoch)}${power ? ", and a power node" : ""}`;
  const summary = `${place}. Score ${figure(score)}${approval === null ? "" : `, approval ${percent(approval)}`}.`;
  const rows = explanation.raters.map(({ rater, rating, amount }) =>
    part(subjectButton(rater), `${rating > 0 ? "+" : ""}${Number(rating.toPrecision(6))}`, amount),
  );
  if (explanation.other_raters > 0) rows.push(part(count(explanation.other_raters, "other rater"), "", explanation.rest));
  if (explanation.seed !== 0) rows.push(part(power ? "Its seat as a power node" : "Its share of the seed", "", explanation.seed));
  const headings = ["From", "Rating", "Adds"].map((text, i) => html("th", { scope: "col", class: i > 0 ? "figure" : "" }, text));
  return [
    html("p", { role: "status" }, summary + (complete ? "" : " Some raters are out of reach.")),
    rows.length > 0 ? html("table", {}, html("thead", {}, html("tr", {}, ...headings)), html("tbody", {}, ...rows)) : html("p", {}, "Nobody has rated it."),
  ];
}

/**
 * @param {Node | string} from
 * @param {string} rating
 * @param {number} amount
 */
const part = (from, rating, amount) =>
  html("tr", {}, html("td", {}, from), html("td", { class: "figure" }, rating), html("td", { class: amount < 0 ? "figure failed" : "figure" }, figure(amount)));

onSubmit("search", () => open(input("search-subject").value.trim()));
panel.addEventListener("keydown", (event) => {
  if (event.key === "Escape") close();
});
