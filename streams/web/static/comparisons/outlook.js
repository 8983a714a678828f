// Shows what the last twelve months' load would cost at this year's rates and at next year's.

import { h } from "../dom.js";
import { NONE, chargeName, difference, pounds } from "../format.js";
import { card, empty, sentence, table } from "../parts.js";

const TITLE = "Next year's cost";

/** Draws the card for a site or a portfolio. `outlook` is undefined while it is being fetched. */
export function outlookCard(outlook) {
  if (!outlook) return card(TITLE, null, empty(null, "Working it out…"));
  if (outlook.refused) return card(TITLE, null, empty(null, sentence(outlook.refused)));
  if (!outlook.months.length) return card(TITLE, null, empty(null, outlook.summary));
  const figures = [
    [`At ${outlook.this_year} rates`, (each) => pounds(each.this_year_gbp)],
    [`At ${outlook.next_year} rates`, (each) => pounds(each.next_year_gbp)],
    [
      "Change",
      ({ this_year_gbp: now, next_year_gbp: next }) => (next ? difference(next, now) : NONE),
    ],
  ];
  const columns = [
    ["Charge", ({ charge }) => chargeName(charge)],
    ...figures.map((column) => [...column, "number"]),
  ];
  const foot = h(
    "tr",
    null,
    h("th", { scope: "row" }, "Total"),
    figures.map(([, cell]) => h("td.number", null, cell(outlook))),
  );
  return card(
    TITLE,
    null,
    h("p.summary", null, outlook.summary),
    table("Charges at each year's rates", columns, outlook.charges, foot),
    h("p.footnote", null, outlook.notes.join(" ")),
  );
}
