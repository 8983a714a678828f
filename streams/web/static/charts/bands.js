// How each time band is drawn: dearer ones are bolder and patterned, so colour is never needed.

import { h } from "../dom.js";

export const BANDS = {
  super_red: "peak",
  red: "peak",
  black: "peak",
  amber: "shoulder",
  yellow: "shoulder",
  day: "shoulder",
  green: "off-peak",
  night: "off-peak",
  unit: "off-peak",
};

export const fillOf = (band) => BANDS[band] ?? "no-band";

export function swatch(fill) {
  const square = h("rect", { class: fill, width: 14, height: 14, rx: 3 });
  return h("svg.swatch", { "aria-hidden": "true" }, square);
}
