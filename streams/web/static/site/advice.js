// What the site could have saved, with the limits of each suggestion beside it.

import { h } from "../dom.js";
import { pounds, words } from "../format.js";
import { card, empty, sentence } from "../parts.js";

const TITLES = {
  mic: "Agreed capacity",
  power_factor: "Power factor",
  peak_shift: "Peak-band use",
  residual_band: "Residual band",
};

function headline({ saving_gbp: saving, yearly_saving_gbp: yearly }) {
  if (yearly != null) return yearly > 0 ? `Save ${pounds(yearly)} a year` : "No saving";
  return saving > 0 ? `Save ${pounds(saving)}` : "No saving";
}

function suggestion({ kind, message, limits, ...savings }) {
  return h(
    "li",
    { key: kind },
    h("h3", null, TITLES[kind] ?? words(kind)),
    h("p.value", null, headline(savings)),
    h("p", null, message),
    h(
      "ul.limits",
      null,
      limits.map((limit) => h("li", null, limit)),
    ),
  );
}

export function adviceCard({ items, limits = [], refused }) {
  return card(
    "Advice",
    null,
    items.length
      ? [h("ul.advice", null, items.map(suggestion)), h("p.footnote", null, limits.join(" "))]
      : empty("Nothing to suggest", refused ? sentence(refused) : limits.length === 1 && limits[0]),
  );
}
