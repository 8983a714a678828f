// Shows why a month's cost differs from another's, with a summary and a bar for each reason.

import { select } from "../controls.js";
import { h } from "../dom.js";
import { pounds, signedPounds, spacedMpan } from "../format.js";
import { card, empty, sentence } from "../parts.js";
import { go, linkTo } from "../route.js";
import { monthName } from "../time.js";

const TITLE = "Why the cost changed";
/** The status with which the service refuses a portfolio that is too large to explain. */
const TOO_MANY_SITES = 422;

/**
 * Draws the card that explains `month`, with a list from which to choose another of `months` to
 * compare it with. `against` is the user's choice. With none, the service compares it with both the
 * month before and the same month a year before.
 */
export function explanationCard(explanation, { month, against, months }) {
  const others = [...new Set([...months, against])].filter((each) => each && each !== month);
  const options = [
    ["", "Month before and year before"],
    ...others.sort().map((each) => [each, monthName(each)]).reverse(),
  ];
  const picker = select("Compare with", against ?? "", options, (to) => go({ against: to }));
  if (explanation.status === TOO_MANY_SITES && !against) {
    return card(TITLE, null, empty(null, sentence(explanation.refused)));
  }
  if (explanation.refused) {
    const why = against ? sentence(explanation.refused) : "The month before has no cost yet.";
    const tools = others.length > 0 && h("div.tools", null, picker);
    return card(TITLE, tools, empty("Nothing to compare with", why));
  }
  const comparisons = [explanation, explanation.year_before].filter(Boolean);
  const notes = [...new Set(comparisons.flatMap((each) => each.notes))];
  return card(
    TITLE,
    h("div.tools", null, picker),
    h("div.pair.top.comparisons", null, comparisons.map(comparison)),
    notes.length > 0 && h("p.footnote", null, notes.join(" ")),
  );
}

/** Draws one comparison as a table: the other month's total, each reason, and this month's. */
function comparison(explanation) {
  const { month, against, summary, reasons, sites } = explanation;
  const amounts = reasons.map((reason) => Number(reason.amount_gbp));
  const low = Math.min(0, ...amounts);
  const high = Math.max(0, ...amounts);
  const row = (label, mark, amount, kind) =>
    h(
      "tr",
      { class: kind },
      h("th", { scope: "row" }, label),
      h("td.bar", null, mark),
      h("td.number", null, amount),
    );
  const rows = [
    row(monthName(against), null, pounds(explanation.against_gbp), "total"),
    reasons.map(({ label, amount_gbp: amount }) =>
      row(label, bar(Number(amount), low, high), signedPounds(amount)),
    ),
    row(monthName(month), null, pounds(explanation.total_gbp), "total"),
  ];
  const title = `Against ${monthName(against)}`;
  return h(
    "div",
    { key: against, role: "group", "aria-label": title },
    h("h3", null, title),
    h("p.summary", null, summary),
    h("table.reasons", null, h("tbody", null, rows)),
    sites.length > 1 && h("p.footnote", null, "Moved most: ", siteLinks(sites, month)),
  );
}

/**
 * Draws one amount as a bar, on a scale from `low` to `high`. A rise goes right from the axis and a
 * fall goes left, so the bar can be read without its colour.
 */
function bar(amount, low, high) {
  const percent = (size) => `${(100 * size) / (high - low)}%`;
  return h(
    "svg",
    { "aria-hidden": "true" },
    h("rect", {
      class: amount > 0 ? "rise" : "fall",
      x: percent(Math.min(amount, 0) - low),
      y: "15%",
      width: percent(Math.abs(amount)),
      height: "70%",
    }),
    h("line", { x1: percent(-low), x2: percent(-low), y1: 0, y2: "100%" }),
  );
}

/** Lists the sites whose cost changed most, each as a link followed by its difference. */
function siteLinks(sites, month) {
  return sites.map(({ mpan, name, difference_gbp: difference }, n) => [
    n > 0 && ", ",
    h("a", { href: linkTo({ mpan, month }) }, name ?? spacedMpan(mpan)),
    " ",
    h("span.number", null, signedPounds(difference)),
  ]);
}
