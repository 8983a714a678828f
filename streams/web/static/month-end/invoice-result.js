// Shows what checking an invoice found, with the largest amounts first.

import { download } from "../api.js";
import { h } from "../dom.js";
import { chargeName, counted, exact, pounds, rounded, signedPounds, words } from "../format.js";
import { action } from "../live.js";
import { notice, sentence } from "../parts.js";
import { shortDay, shortMonth } from "../time.js";
import { figuresTable, siteLink } from "./parts.js";

const DAY_MS = 86_400_000;

/** Draws the result in a sentence or two, which is also what a screen reader announces. */
export function verdictOf({ file, summary }) {
  const gaps = [
    summary.unchecked_count > 0 &&
      `${counted(summary.unchecked_count, "bill")} could not be checked.`,
    summary.problem_count > 0 && `${counted(summary.problem_count, "row")} could not be read.`,
  ].filter(Boolean);
  const hasDoubts = gaps.length + summary.dispute_count > 0 || !summary.charge_count;
  const tone = summary.difference_count ? "bad" : hasDoubts ? "warn" : "good";
  const text = [sentence(summary.detail), ...gaps].join(" ");
  return notice(tone, h("b", null, `${file.name}: `), text);
}

/** Draws the tables and lists of a check. `summary` is the service's answer for `file`. */
export function invoiceResult({ file, query, summary }) {
  // The service keeps nothing from a check, so the file is sent again to get every difference.
  async function save() {
    const name = `${file.name.replace(/\.\w+$/, "")}-differences.csv`;
    const request = { method: "POST", body: file };
    await download("invoices/check", { ...query, format: "csv" }, name, request);
  }
  const downloadButton = action("Download differences", null, save);
  return [
    section("To dispute", DISPUTES, summary.disputes, { count: summary.dispute_count }),
    section("Differences", DIFFERENCES, summary.differences, {
      count: summary.difference_count,
      tools: downloadButton,
    }),
    section("Capacities for sites that are waiting for one", CAPACITIES, summary.capacities),
    remarks("Not checked", summary.unchecked, { open: true }),
    remarks("Not read", summary.problems.map(problemText), { open: true }),
    // A warning that reads are missing can be the whole reason for a difference.
    remarks("Warnings", summary.warnings, { open: true }),
    remarks("Inferred or left out", summary.notes.map(withoutFileName)),
  ];
}

const SITE_COLUMN = ["Site", (each) => siteLink(each, each.first_day.slice(0, 7))];
const PERIOD_COLUMN = [
  "Period",
  (each) => [periodText(each), h("small.quiet", null, each.invoice)],
  "brief",
];
const DISPUTES = [
  SITE_COLUMN,
  PERIOD_COLUMN,
  ["What differs", (each) => words(each.about), "brief"],
  ["Invoice says", (each) => each.invoiced, "brief"],
  ["We have", (each) => each.ours, "brief"],
  ["At stake", (each) => signedPounds(each.at_stake_gbp), "number"],
];
const DIFFERENCES = [
  SITE_COLUMN,
  PERIOD_COLUMN,
  ["Charge", (each) => chargeName(each.charge), "brief"],
  ["Invoiced", (each) => pounds(each.invoiced.amount_gbp), "number"],
  ["Accrued", (each) => pounds(each.accrued.amount_gbp), "number"],
  ["Difference", (each) => signedPounds(each.difference_gbp), "number"],
  ["Cause", (each) => sentence(each.explanation)],
];
const CAPACITIES = [
  SITE_COLUMN,
  ["Lacks", (each) => (each.field === "mic_kva" ? "Import capacity" : "Export capacity"), "brief"],
  ["Invoice says", (each) => `${exact(each.capacity_kva)} kVA`, "number"],
];

/** Names a billing period as "Oct 2026" if it is a calendar month, and otherwise by its days. */
function periodText({ first_day: first, last_day: last }) {
  const nextDayOfMonth = new Date(Date.parse(last) + DAY_MS).getUTCDate();
  const isCalendarMonth = first === `${last.slice(0, 7)}-01` && nextDayOfMonth === 1;
  return isCalendarMonth
    ? shortMonth(first)
    : `${shortDay(first)} to ${shortDay(last)} ${last.slice(0, 4)}`;
}

/**
 * Draws a heading and a table, or nothing if there are no items. `count` is how many the check
 * found, which can be more than the service listed.
 */
function section(title, columns, items, { count = items.length, tools = null } = {}) {
  const truncationNote =
    count > items.length && ` (the largest ${items.length} of ${rounded(count)})`;
  return (
    count > 0 && [
      h("div.card-head.subhead", { key: title }, h("h3", null, title, truncationNote), tools),
      figuresTable(title, columns, items),
    ]
  );
}

/** Draws a list of sentences that can be collapsed, or nothing if there are none. */
function remarks(title, texts, props) {
  const items = texts.map((text) => h("li", null, sentence(text)));
  return (
    items.length > 0 &&
    h(
      "details",
      { key: title, ...props },
      h("summary", null, title),
      h("ul.listed", { tabindex: 0, "aria-label": title }, items),
    )
  );
}

/** Removes a leading "body", which the service calls an upload since it is not told its name. */
const withoutFileName = (text) => text.replace(/^body[/:\s]*/, "");

function problemText({ file, line, reason }) {
  const place = [withoutFileName(file), line && `line ${line}`].filter(Boolean).join(", ");
  return place ? `${place}: ${reason}` : reason;
}
