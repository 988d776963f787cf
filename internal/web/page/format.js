// Writes names and figures as the commands do.

import { html } from "./dom.js";

/**
 * Spells out the characters that would hide in a name, or reorder its line.
 * @param {string} text
 */
export const visible = (text) =>
  text.replace(/[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}\u200b\u2060\ufeff]/gu, (c) => "\\u" + c.charCodeAt(0).toString(16).padStart(4, "0"));

/** @param {string} text */
export const name = (text) => html("bdi", {}, visible(text));

/**
 * Peer IDs all start alike.
 * @param {string} id
 */
export const shortID = (id) => id.slice(-5);

/** @param {number} n */
export const number = (n) => n.toLocaleString("en-US");

/**
 * @param {number} n
 * @param {string} noun
 */
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

/**
 * Keeps a small score from showing as zero.
 * @param {number} x
 */
export const figure = (x) => (x !== 0 && Math.abs(x) < 1e-4 ? x.toExponential(2) : x.toFixed(6));

/**
 * Rounds down, so that 100% means no complaint at all.
 * @param {number | null} share
 */
export const percent = (share) => (share === null ? "–" : `${(Math.floor(share * 1000) / 10).toFixed(1)}%`);

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 120) return `${Number(seconds.toPrecision(seconds < 100 ? 2 : 3))} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 2 * 86400 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} days`;
}

/** @param {unknown} error */
export function sentence(error) {
  const text = visible(error instanceof Error ? error.message : String(error));
  return text.charAt(0).toUpperCase() + text.slice(1) + ".";
}
