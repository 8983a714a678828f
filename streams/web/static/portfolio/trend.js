// Cost by month and by charge, against a year before.

import { swatch } from "../charts/bands.js";
import { FILLS, fillOfCharge, monthsChart } from "../charts/months.js";
import { h } from "../dom.js";
import { NONE, chargeName, difference, pounds } from "../format.js";
import { card, table } from "../parts.js";
import { linkWith } from "../route.js";
import { monthName, monthPlus, shortMonth } from "../time.js";

const priced = (totals) => totals?.sites > totals?.unpriced_sites;

/** Whole months are compared, so one that is still running counts at its forecast. */
function whole(totals, thisMonth) {
  if (!priced(totals)) return null;
  const field = totals.month < thisMonth ? "estimated_gbp" : "forecast_gbp";
  const charges = totals.items.filter((each) => each.charge);
  return {
    gbp: totals[field],
    sites: totals.sites,
    charges: new Map(charges.map((each) => [each.charge, each[field]])),
  };
}

const change = (now, before) => difference(now ?? 0, before ?? 0);

export function trendCards(data, thisMonth) {
  const year = data.year().map(({ month, now, before }) => ({
    month,
    running: month >= thisMonth,
    now: whole(now, thisMonth),
    before: whole(before, thisMonth),
  }));
  return h("div.pair", { key: "trend" }, monthsCard(year), chargesCard(year.at(-1)));
}

function monthsCard(year) {
  const name = ({ month, running }) => [
    h("a", { href: linkWith({ month, after: null, against: null }) }, monthName(month)),
    running && h("small", null, "Forecast"),
  ];
  const columns = [
    ["Month", name],
    ["Cost", ({ now }) => pounds(now?.gbp), "number"],
    ["Year before", ({ before }) => pounds(before?.gbp), "number"],
    ["Change", ({ now, before }) => (now && before ? change(now.gbp, before.gbp) : NONE), "number"],
  ];
  const rows = table("Monthly costs", columns, year.toReversed());
  return card(
    "Cost by month",
    null,
    monthsChart(year),
    h("details", null, h("summary", null, "Month by month"), rows),
  );
}

function chargesCard({ month, running, now, before }) {
  const rank = (charge) => -FILLS.indexOf(fillOfCharge(charge));
  const charges = [...new Set([now, before].flatMap((each) => [...(each?.charges.keys() ?? [])]))];
  const cells = [
    [shortMonth(month), (of) => pounds(of(now))],
    [shortMonth(monthPlus(month, -12)), (of) => pounds(of(before))],
    ["Change", (of) => (now && before ? change(of(now), of(before)) : NONE)],
  ];
  const columns = [
    ["Charge", (charge) => [swatch(fillOfCharge(charge)), chargeName(charge)]],
    ...cells.map(([heading, cell]) => [
      heading,
      (charge) => cell((each) => each?.charges.get(charge)),
      "number",
    ]),
  ];
  const foot = h(
    "tr",
    null,
    h("th", { scope: "row" }, "Total"),
    cells.map(([, cell]) =>
      h(
        "td.number",
        null,
        cell((each) => each?.gbp),
      ),
    ),
  );
  const notes = [
    running ? `${monthName(month)} is a forecast.` : "Missing reads are estimated.",
    now &&
      before &&
      now.sites !== before.sites &&
      `Sites went from ${before.sites} to ${now.sites}.`,
  ];
  charges.sort((one, other) => rank(one) - rank(other) || one.localeCompare(other));
  return card(
    "Cost by charge",
    null,
    table("Charges against a year before", columns, charges, foot),
    h("p.footnote", null, notes.filter(Boolean).join(" ")),
  );
}
