// What the site could have saved, with the limits of each suggestion beside it.

import { h } from "../dom.js";
import { pounds, words } from "../format.js";
import { card, empty, sentence } from "../parts.js";

const TITLES = {
  mic: "Agreed capacity",
  power_factor: "Power factor",
  peak_shift: "Peak-band use",
};

function suggestion({ kind, message, saving_gbp: saving, limits }) {
  return h(
    "li",
    { key: kind },
    h("h3", null, TITLES[kind] ?? words(kind)),
    h("p.value", null, saving > 0 ? `Save ${pounds(saving)}` : "No saving"),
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
