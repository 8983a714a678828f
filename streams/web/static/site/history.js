// The site's other months, and changes to this one since it ended.

import { h } from "../dom.js";
import { pounds, words } from "../format.js";
import { card, empty, statusBadge, table } from "../parts.js";
import { linkWith } from "../route.js";
import { instant, monthName } from "../time.js";

const MONTHS = [
  ["Month", ({ month }) => h("a", { href: linkWith({ month, day: null }) }, monthName(month))],
  ["Status", ({ status }) => statusBadge(status)],
  ["Total", (accrual) => pounds(accrual.total_gbp), "number"],
];
const RESTATEMENTS = [
  [
    "Restated",
    ({ at, cause, by }) => [instant(at), h("small", null, words(cause), by && `, by ${by}`)],
  ],
  ["Change", (each) => pounds(each.difference_gbp), "number"],
  ["New total", (each) => pounds(each.total_gbp), "number"],
];

export function monthsCard({ accruals, detail }) {
  return card(
    "Months",
    null,
    accruals.length ? table("Monthly totals", MONTHS, accruals.toReversed()) : empty("None yet"),
    detail?.restatements.length > 0 && table("Restatements", RESTATEMENTS, detail.restatements),
  );
}
