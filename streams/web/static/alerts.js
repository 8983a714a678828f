// Lists of alerts.

import { h } from "./dom.js";
import { words } from "./format.js";
import { linkTo } from "./route.js";
import { instant } from "./time.js";

const TITLES = {
  capacity_near: "Near capacity",
  budget: "Budget threshold passed",
  budget_forecast: "Forecast over budget",
  reactive: "Poor power factor",
  peak_band: "Unusual peak-band use",
  data_gap: "Missing reads",
  restated: "Month restated",
};

const title = (alert) => TITLES[alert.kind] ?? words(alert.kind);
const isBreach = (alert) => alert.open && alert.kind === "capacity_exceeded";

function sign(alert) {
  const [tone, mark] = isBreach(alert) ? ["bad", "!!"] : alert.open ? ["warn", "!"] : ["", "✓"];
  return h("span.sign", { class: tone, "aria-hidden": "true" }, mark);
}

function item(alert, named) {
  const { id, mpan, month, site_name, at, late, open, status, message } = alert;
  const state = open ? "Open" : status === "resolved" ? "Resolution" : "Closed";
  const head = h(
    "p.alert-head",
    null,
    h("b", null, title(alert)),
    named && h("a", { href: linkTo({ mpan, month }) }, site_name ?? mpan),
    !named && h("span.badge", { class: open && "warn" }, state),
    late && h("span.badge", { title: "About backfilled reads, so sent to no one" }, "Backfilled"),
    h("time", { datetime: at }, instant(at)),
  );
  return h("li", { key: id }, sign(alert), h("div", null, head, h("p.quiet", null, message)));
}

export function alertList(alerts, { named = false } = {}) {
  return h(
    "ul.alerts",
    null,
    alerts.map((alert) => item(alert, named)),
  );
}

/** The latest breach, which is too costly to leave further down the page. */
export function breachNotice(alerts) {
  const breach = alerts.find(isBreach);
  const text = breach && h("p", null, h("b", null, `${title(breach)}. `), breach.message);
  return h(
    "div.announced",
    { role: "status" },
    breach && h("div.notice.bad", null, sign(breach), text),
  );
}
