// Draws the ring: key 0 at the top, and keys rising clockwise.

import { find, svg } from "./dom.js";
import { count, shortID } from "./format.js";

const radius = 172;
const mostLabels = 24;

/** @typedef {{x: number, y: number}} Point */

/** @param {Member} member */
const angleOf = (member) => (2 * Math.PI * parseInt(member.position.slice(0, 8), 16)) / 2 ** 32;

/**
 * @param {number} angle
 * @param {number} distance
 * @returns {Point}
 */
const at = (angle, distance) => ({ x: distance * Math.sin(angle), y: -distance * Math.cos(angle) });

/** @param {Point} point */
const moveTo = ({ x, y }) => `translate(${x} ${y})`;

/**
 * @param {Sighting[]} members
 * @param {Tree[]} trees
 * @param {boolean[]} chosen which of the trees to draw
 * @param {string} self
 */
export function drawRing(members, trees, chosen, self) {
  const angles = new Map(members.map((member) => [member.peer_id, angleOf(member)]));
  const size = Math.max(1.5, Math.min(7, 300 / members.length));
  const picture = find("ring", SVGSVGElement);
  const live = members.filter((member) => member.state === "live").length;
  picture.setAttribute("aria-label", `A ring of ${count(live, "peer")} with ${count(trees.length, "tree")}. The table of members below says the same.`);
  picture.replaceChildren(
    svg("circle", { class: "track", r: radius }),
    ...trees.flatMap((tree, i) => (chosen[i] ? drawEdges(tree, i, angles, size) : [])),
    ...members.map((member) => drawMember(member, size, member.peer_id === self, members.length <= mostLabels)),
    ...trees.flatMap((tree, i) => {
      const angle = angles.get(tree.root);
      const sharing = trees.slice(0, i).filter((other, j) => chosen[j] && other.root === tree.root).length;
      return chosen[i] && angle !== undefined ? drawRoot(i, at(angle, radius - 19 - 22 * sharing)) : [];
    }),
  );
}

/**
 * @param {Tree} tree
 * @param {number} index
 * @param {Map<string, number>} angles
 * @param {number} size
 */
function drawEdges(tree, index, angles, size) {
  const edges = tree.edges.flatMap(({ child, parent }) => {
    const [from, to] = [angles.get(child), angles.get(parent)];
    if (from === undefined || to === undefined) return [];
    const [a, b] = [at(from, radius), at(to, radius)];
    // Each tree bends its edges differently, so that two with the same ends both show.
    const span = (to - from + 2 * Math.PI) % (2 * Math.PI);
    const bend = at(from + span / 2, radius * (Math.cos(span / 2) - Math.min(span, 1) * (0.3 + 0.14 * index)));
    const middle = { x: (a.x + b.x) / 4 + bend.x / 2, y: (a.y + b.y) / 4 + bend.y / 2 };
    const heading = (Math.atan2(b.y - a.y, b.x - a.x) * 180) / Math.PI;
    return [
      svg("path", { class: "edge", d: `M${a.x} ${a.y}Q${bend.x} ${bend.y} ${b.x} ${b.y}`, "data-child": child, "data-parent": parent }),
      svg("path", { class: "arrow", d: "M5 0L-4 4V-4Z", transform: `${moveTo(middle)} rotate(${heading}) scale(${size / 7})` }),
    ];
  });
  return svg("g", { class: `tree-${index}`, opacity: Math.min(1, size / 4) }, ...edges);
}

/**
 * @param {Sighting} member
 * @param {number} size
 * @param {boolean} self
 * @param {boolean} labelled
 */
function drawMember(member, size, self, labelled) {
  const angle = angleOf(member);
  const notable = self || member.state !== "live";
  const label = { x: 34 * Math.sin(angle), y: -21 * Math.cos(angle) };
  return svg(
    "g",
    { class: `member ${member.state}${self ? " self" : ""}`, transform: moveTo(at(angle, radius)), "data-peer": member.peer_id },
    svg("title", {}, `${member.peer_id}${self ? " (this peer)" : ""}`),
    member.state === "gone" ? svg("path", { d: "M-6-6L6 6M-6 6L6-6" }) : svg("circle", { r: notable ? 7 : size }),
    labelled || notable ? svg("text", label, shortID(member.peer_id)) : "",
  );
}

/**
 * @param {number} index
 * @param {Point} point
 */
const drawRoot = (index, point) =>
  svg("g", { class: `root tree-${index}`, transform: moveTo(point) }, svg("circle", { r: 10 }), svg("text", {}, String(index + 1)));
