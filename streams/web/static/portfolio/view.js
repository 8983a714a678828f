// Every site's month at a glance.

import { alertList } from "../alerts.js";
import { get, getPart } from "../api.js";
import { exportButton, monthPicker, step } from "../controls.js";
import { h } from "../dom.js";
import { NONE, counted, fromPence, pence, rounded } from "../format.js";
import { card, empty, stats } from "../parts.js";
import { linkWith } from "../route.js";
import { monthName } from "../time.js";
import { sitesTable, sortPicker } from "./table.js";

const PAGE = 50;
const ALERTS = 6;
const TYPING_MS = 250;
/** The API's cursors go only forwards, so remember the page that each one followed. */
const pageBefore = new Map();
let typing;

export async function load({ month, q, sort, after }) {
  const [page, alerts] = await Promise.all([
    get("portfolio", { month, q, sort, after, limit: PAGE }),
    getPart("alerts", { month, open: true, limit: ALERTS }),
  ]);
  if (page.next) pageBefore.set(page.next, after);
  return { ...page, q, after, alerts };
}

export function render(data, { me, month, q, sort = "mpan" }) {
  const heading = h(
    "div",
    null,
    h("h1", { tabindex: -1 }, "Portfolio"),
    h("p.quiet", null, `Distribution charges for ${monthName(data.month)}`),
  );
  const tools = h(
    "div.tools",
    null,
    monthPicker(month ?? me.month, me.month),
    exportButton("Export CSV", "portfolio.csv", { month: data.month, q }, `duos-${data.month}.csv`),
  );
  return [
    h("div.page-head", null, heading, tools),
    summary(data),
    card(
      "Sites",
      h("div.tools", null, search(q), sortPicker(sort)),
      data.items.length ? sitesTable(data.items, sort, month) : nothing(data),
      (data.after || data.next) && pager(data),
    ),
    data.alerts.items.length > 0 &&
      card(
        data.alerts.next ? "Newest open alerts" : "Open alerts",
        null,
        alertList(data.alerts.items, { named: true }),
      ),
  ];
}

function summary({ items, after, next, q }) {
  const scope = after || next ? "on this page" : q ? "found" : "in all";
  const priced = items.filter((row) => row.total_gbp != null);
  const sum = (field) =>
    priced.length ? fromPence(priced.reduce((all, row) => all + pence(row[field] ?? 0), 0n)) : NONE;
  const unpriced = items.length - priced.length;
  const measured = items.filter((row) => row.headroom_kva != null);
  const over = measured.filter((row) => row.headroom_kva < 0).length;
  const alerting = items.filter((row) => row.open_alerts);
  const sites = `${counted(items.length, "site")} ${scope}`;
  return stats(
    {
      label: "Cost to date",
      value: sum("total_gbp"),
      note: unpriced ? `${sites}; ${unpriced} not priced` : sites,
    },
    { label: "Forecast", value: sum("forecast_gbp"), note: "For the whole month" },
    {
      label: "Over capacity",
      value: counted(over, "site"),
      tone: over > 0 && "bad",
      note: `Of ${measured.length} with an agreed capacity`,
    },
    {
      label: "Open alerts",
      value: rounded(alerting.reduce((all, row) => all + row.open_alerts, 0)),
      note: alerting.length ? `At ${counted(alerting.length, "site")}` : "Nothing needs attention",
    },
  );
}

function search(q) {
  const oninput = ({ target }) => {
    clearTimeout(typing);
    const apply = () =>
      target.isConnected && location.replace(linkWith({ q: target.value, after: null }));
    typing = setTimeout(apply, TYPING_MS);
  };
  const box = document.getElementById("search");
  return h("input", {
    id: "search",
    type: "search",
    "aria-label": "Search",
    placeholder: "Search sites",
    maxlength: 200,
    // What is being typed runs ahead of the address.
    value: box && box === document.activeElement ? box.value : (q ?? ""),
    oninput,
  });
}

function nothing({ q, after }) {
  if (after) return empty("No more sites");
  if (q) return empty("No site matches", `No name, MPAN or customer has “${q}”.`);
  const command = h("code", null, "duos send --sites sites.csv reads.csv");
  return empty(
    "No sites yet",
    "Register sites and send their reads, and they appear here.",
    command,
  );
}

function pager({ after, next }) {
  return h(
    "nav.pager",
    { "aria-label": "Pages" },
    step("Previous page", "‹ Previous", after && { after: pageBefore.get(after) }),
    step("Next page", "Next ›", next && { after: next }),
  );
}
