// The Alerts page, which lists the open, unacknowledged alerts of all sites and months.

import { alertList } from "../alerts.js";
import { get } from "../api.js";
import { pager } from "../controls.js";
import { unlessRefused } from "../memory.js";
import { card, empty, pageHead } from "../parts.js";
import { chip } from "../portfolio/sites.js";

const PAGE_SIZE = 100;

export async function load({ customer, after }) {
  const query = { customer, after, open: "true", acknowledged: "false", limit: PAGE_SIZE };
  const newest = await unlessRefused("alerts", query);
  if (!newest.refused) return { ...newest, after, order: "newest first" };
  // The service refuses to sort a very large portfolio by time, but can always list it by MPAN.
  const byMpan = await get("alerts", { ...query, sort: "mpan" });
  return { ...byMpan, after, order: "in order of MPAN" };
}

export function render(page, { me, customer }) {
  const nothing = page.after ? "No more alerts" : "Nothing to acknowledge";
  return [
    pageHead(
      "Alerts",
      `Open alerts that no one has acknowledged, ${page.order}`,
      customer && chip(customer, { customer: null }),
    ),
    card(
      "To acknowledge",
      null,
      page.items.length > 0
        ? alertList(page.items, me)
        : empty(nothing, "Each site's page has all of its alerts."),
      pager(page),
    ),
  ];
}
