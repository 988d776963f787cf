// The form that submits a rating.

import * as api from "./api.js";
import { byID, input, onSubmit } from "./dom.js";
import { name, sentence } from "./format.js";

const eagerMilliseconds = 3000;

let sending = false;
let ratedAt = -Infinity;

/**
 * @param {Status} status
 * @returns {boolean} whether a rating's epoch is about to start
 */
export function followRating(status) {
  byID("rater-field").hidden = !status.issuer;
  return performance.now() - ratedAt < eagerMilliseconds;
}

/** @param {() => void} rated */
export function onRated(rated) {
  onSubmit("rate", async () => {
    // A disabled button would lose the keyboard's focus.
    if (sending) return;
    sending = true;
    const rating = {
      rater: byID("rater-field").hidden ? "" : input("rate-rater").value.trim(),
      subject: input("rate-subject").value.trim(),
      value: input("rate-value").valueAsNumber,
      ref: input("rate-ref").value,
    };
    report(false, "Storing…");
    try {
      const { unchanged } = await api.rate(rating);
      const stored = rating.value === 0 ? "Withdrew any rating of " : `Stored the rating ${rating.value} of `;
      report(unchanged > 0, unchanged > 0 ? "Stored nothing, as there is a newer rating of " : stored, name(rating.subject), ".");
      ratedAt = performance.now();
      rated();
    } catch (error) {
      report(true, sentence(error));
    }
    sending = false;
  });
}

/**
 * @param {boolean} failed
 * @param {(Node | string)[]} words
 */
function report(failed, ...words) {
  byID("rate-outcome").classList.toggle("failed", failed);
  byID("rate-outcome").replaceChildren(...words);
}
