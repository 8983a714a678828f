// Shows the month's totals by customer, distributor, tariff or charge, largest first.

import { select } from "../controls.js";
import { h } from "../dom.js";
import { chargeName, pence, pounds, rounded, words } from "../format.js";
import { DISTRIBUTOR_NAMES } from "../names.js";
import { card, empty } from "../parts.js";
import { go } from "../route.js";
import { monthName } from "../time.js";
import { figuresTable, pageLinks, saveButton } from "./parts.js";

export const GROUPINGS = {
  distributor: "By distributor",
  customer: "By customer",
  tariff: "By tariff",
  charge: "By charge",
};
const GROUPS_PER_PAGE = 20;

/**
 * Draws one page of the totals. The API gives every group at once, so they are paged here.
 * `skipped` comes from the URL, and is the number of groups before this page.
 */
export function totalsCard({ month, by, totals }, skipped) {
  const groups = totals.items.toSorted((a, b) =>
    Number(pence(b.estimated_gbp) - pence(a.estimated_gbp)),
  );
  const start = skipped > 0 && skipped < groups.length ? Math.floor(skipped) : 0;
  const end = start + GROUPS_PER_PAGE;
  const columns = [
    [words(by), (group) => groupName(group, by)],
    ["Sites", (group) => rounded(group.sites), "number"],
    ["Provisional", (group) => rounded(group.provisional_sites), "number"],
    ["Unpriced", (group) => rounded(group.unpriced_sites), "number"],
    ["From reads", (group) => pounds(group.total_gbp), "number"],
    ["To accrue", (group) => pounds(group.estimated_gbp), "number"],
  ];
  const tools = h(
    "div.tools",
    null,
    select("Group the totals", by, Object.entries(GROUPINGS), (each) =>
      go({ by: each, groups: null }),
    ),
    saveButton("Download totals", "totals.csv", { month, by }, month, "totals-by", by),
  );
  if (!totals.sites) {
    return card("Totals", tools, empty(`No site has an accrual for ${monthName(month)}`));
  }
  return card(
    "Totals",
    tools,
    figuresTable(`Totals by ${by}`, columns, groups.slice(start, end), totals),
    pageLinks(
      "groups",
      start > 0 && { groups: Math.max(start - GROUPS_PER_PAGE, 0) },
      end < groups.length && { groups: end },
    ),
    h("p.footnote", null, "A provisional site lacks some reads, or has some that were estimates."),
  );
}

function groupName(group, by) {
  const name = group[by];
  if (name === null) return h("span.quiet", null, `No ${by}`);
  if (by === "distributor") return `${DISTRIBUTOR_NAMES[name] ?? "Distributor"} (${name})`;
  return by === "charge" ? chargeName(name) : name;
}
