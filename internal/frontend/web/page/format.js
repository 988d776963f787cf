// Writes names and figures as the commands do.

import { html } from "./dom.js";

/** Joiners have work to do inside emoji and in some scripts, and none beside ASCII. */
const hiding = /[\p{Cc}\p{Zl}\p{Zp}]|(?!(?<=[^\0-\x7f])\p{Join_Control}[^\0-\x7f]|\ufe0f)[\p{Cf}\p{Default_Ignorable_Code_Point}]/gu;

/**
 * Spells out the characters that would hide in a name, or reorder its line.
 * @param {string} text
 */
export const visible = (text) => text.replace(hiding, (c) => "\\u" + (c.codePointAt(0) ?? 0).toString(16).padStart(4, "0"));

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

/** @param {number} x */
export function quantity(x) {
  const size = Math.abs(x);
  if (size !== 0 && (size < 1e-4 || size >= 1e12)) return Number(x.toPrecision(6)).toExponential();
  return x.toLocaleString("en-US", { maximumSignificantDigits: Math.max(6, Math.ceil(Math.log10(size + 1))) });
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 1) return `${Math.round(seconds * 1000)} ms`;
  if (seconds < 120) return `${Number(seconds.toPrecision(seconds < 100 ? 2 : 3))} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 2 * 86400 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} days`;
}

/** @param {unknown} error */
export function sentence(error) {
  const text = visible((error instanceof Error ? error.message : String(error)).replaceAll("\n", ". ")).replace(/`(powerring [^`]*)`/g, "“$1”");
  return text.charAt(0).toUpperCase() + text.slice(1) + ".";
}
