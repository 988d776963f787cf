// Follows the ring from one answer to the next: who has joined, fallen silent or gone.

import { drawRing } from "./circle.js";
import { byID, html, refill, say } from "./dom.js";
import { count, number, shortID } from "./format.js";

/** How long a peer that has gone stays in the picture. */
const mourningMilliseconds = 30_000;
const newsLines = 4;

/** @type {Map<string, Sighting>} */
const sightings = new Map();
/** @type {Ring | null} */
let last = null;
let self = "";
let drawn = "";

/**
 * @param {Ring} ring
 * @param {string} ownID
 */
export function showRing(ring, ownID) {
  noteChanges(ring);
  if (last?.trees.length !== ring.trees.length) offerTrees(ring.trees.length);
  last = ring;
  self = ownID;
  say("ring-note", note(ring));
  redraw();
}

/** @param {Ring} ring */
function note({ complete, peers, members }) {
  if (peers > members.length) return `${number(members.length)} of ${count(peers, "peer")} are drawn.`;
  return complete ? "Arrows lead up each tree to its numbered root. The hollow dot is this peer, if it is a member." : "Some peers did not answer. The ring is closing the gap.";
}

/** @param {Ring} ring */
function noteChanges(ring) {
  const now = performance.now();
  const present = new Set(ring.members.map((member) => member.peer_id));
  const sampled = ring.peers > ring.members.length;
  for (const member of ring.members) {
    const before = sightings.get(member.peer_id)?.state;
    if (last && !sampled && before !== "live") tell(`Peer …${shortID(member.peer_id)} ${before ? "is back" : "has joined"}.`);
    sightings.set(member.peer_id, { ...member, state: "live", since: now });
  }
  for (const [id, seen] of sightings) {
    if (present.has(id)) continue;
    // Only an answer that accounts for the whole ring shows that a peer is no longer in it.
    const state = ring.complete ? "gone" : "silent";
    if (sampled || (seen.state === "gone" && now - seen.since > mourningMilliseconds)) {
      sightings.delete(id);
    } else if (seen.state !== state && seen.state !== "gone") {
      tell(`Peer …${shortID(id)} ${state === "gone" ? "is gone" : "does not answer"}.`);
      sightings.set(id, { ...seen, state, since: now });
    }
  }
  for (const [i, tree] of ring.trees.entries()) {
    if (last?.trees[i] && last.trees[i].root !== tree.root) tell(`Tree ${i + 1} has a new root, …${shortID(tree.root)}.`);
  }
}

/** @param {string} news */
function tell(news) {
  const list = byID("ring-news");
  list.append(html("p", {}, html("time", {}, new Date().toLocaleTimeString("en-GB")), news));
  if (list.children.length > newsLines) list.firstElementChild?.remove();
}

/** @param {number} trees */
function offerTrees(trees) {
  const choices = Array.from({ length: trees }, (_, i) =>
    html("label", { class: `inline tree-${i}` }, html("input", { type: "checkbox", checked: "" }), `Tree ${i + 1}`),
  );
  refill(byID("tree-choices"), choices);
}

function redraw() {
  const chosen = [...byID("tree-choices").querySelectorAll("input")].map((box) => box.checked);
  const members = [...sightings.values()].sort((a, b) => (a.position < b.position ? -1 : 1));
  const picture = JSON.stringify([chosen, last, members.map((member) => member.state)]);
  if (last === null || picture === drawn) return;
  drawn = picture;
  drawRing(members, last.trees, chosen, self);
  refill(byID("members"), [table(last)]);
}

/**
 * Gives in words all that the picture shows.
 * @param {Ring} ring
 */
function table({ members, trees }) {
  const parents = trees.map((tree) => new Map(tree.edges.map((edge) => [edge.child, `…${shortID(edge.parent)}`])));
  const headings = ["Peer", ...trees.map((_, i) => `Tree ${i + 1}`), "Position", "ID"].map((text) => html("th", { scope: "col" }, text));
  const rows = members.map(({ peer_id: id, position }) =>
    html("tr", {}, ...[`…${shortID(id)}`, ...parents.map((of) => of.get(id) ?? "root"), position, id].map((text) => html("td", {}, text))),
  );
  return html("table", {}, html("thead", {}, html("tr", {}, ...headings)), html("tbody", {}, ...rows));
}

byID("tree-choices").addEventListener("change", redraw);
