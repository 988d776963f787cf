// Draws the latest values of an aggregate, with the present at the right.

import { find, svg } from "./dom.js";
import { quantity } from "./format.js";

export const windowSeconds = 120;
/** A longer silence than this breaks the line. */
const gapSeconds = 5;
const [height, top, bottom, right] = [150, 10, 126, 6];

/**
 * Gives round values that span a range.
 * @param {number} least
 * @param {number} most
 */
function ticksFor(least, most) {
  const span = Math.max(most - least, Math.abs(most) / 100) || 1;
  const unit = 10 ** Math.floor(Math.log10(span / 3));
  const step = unit * ([1, 2, 5].find((factor) => factor * unit >= span / 3) ?? 10);
  const first = Math.floor(least / step);
  const steps = Math.max(Math.ceil(most / step) - first, 1);
  return Array.from({ length: steps + 1 }, (_, i) => (first + i) * step);
}

/**
 * @param {Sample[]} samples
 * @param {number} now in seconds
 */
export function drawChart(samples, now) {
  const chart = find("chart", SVGSVGElement);
  const values = samples.flatMap((sample) => sample.value ?? []);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const ticks = ticksFor(least, most);
  const [width, left] = [chart.clientWidth, 12 + 7.5 * Math.max(...ticks.map((tick) => quantity(tick).length))];
  const shown = Math.min(windowSeconds, 30 * Math.ceil((now - samples[0].time + 1) / 30));
  /** @param {number} time */
  const x = (time) => width - right - ((now - time) / shown) * (width - right - left);
  /** @param {number} value */
  const y = (value) => bottom - ((value - ticks[0]) / (ticks[ticks.length - 1] - ticks[0])) * (bottom - top);

  let line = "";
  let last = -Infinity;
  const dots = [];
  for (const { time, value, complete } of samples) {
    if (value !== null && complete) {
      line += `${time - last > gapSeconds ? "M" : "L"}${x(time)} ${y(value)}h0`;
      last = time;
    } else if (value !== null) {
      dots.push(svg("circle", { class: "partial", cx: x(time), cy: y(value), r: 3 }));
    } else if (complete) {
      last = -Infinity;
    }
  }
  chart.setAttribute("viewBox", `0 0 ${width} ${height}`);
  chart.setAttribute("aria-label", `Over the last ${shown} seconds it has been between ${quantity(least)} and ${quantity(most)}.`);
  chart.replaceChildren(
    ...ticks.flatMap((tick) => [
      svg("path", { class: "grid", d: `M${left} ${y(tick)}H${width - right}` }),
      svg("text", { x: left - 6, y: y(tick), "text-anchor": "end" }, quantity(tick)),
    ]),
    svg("text", { x: left, y: height - 8 }, `${shown} s ago`),
    svg("text", { x: width - right, y: height - 8, "text-anchor": "end" }, "now"),
    svg("path", { class: "line", d: line }),
    ...dots,
  );
}
