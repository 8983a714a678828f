// The Audit trail page, which lists who changed what, newest first.

import { get } from "../api.js";
import { exportButton, pager } from "../controls.js";
import { h } from "../dom.js";
import { ask } from "../forms/dialog.js";
import { textOf } from "../forms/form.js";
import { card, empty, pageHead, table } from "../parts.js";
import { chip } from "../portfolio/sites.js";
import { go } from "../route.js";
import { clockDate, clockSeconds } from "../time.js";

const PAGE_SIZE = 50;
/** How long a change with no recorded outcome is assumed to be still under way. */
const UNDER_WAY_MS = 60_000;
/** Each filter's label and hint. */
const FILTERS = {
  by: ["Who", "A token's or a person's name"],
  action: ["Action", "Such as site, or site.delete"],
  subject: ["Subject", "Such as an MPAN or a month"],
  customer: ["Customer"],
  since: ["Since"],
  until: ["Until"],
};
const filtersIn = (fields) =>
  Object.fromEntries(Object.keys(FILTERS).map((name) => [name, fields[name]]));

export const load = (wanted) =>
  get("audit", { ...filtersIn(wanted), after: wanted.after, limit: PAGE_SIZE });

/**
 * Returns whether to reload the list although the service's version (`GET /v1/version`) is the
 * same. A change's outcome is recorded after the version has changed, so it could be missed.
 */
export const isBehind = ({ items }) =>
  items.some(
    ({ outcome, at }) => outcome === "unknown" && Date.now() - new Date(at) < UNDER_WAY_MS,
  );

export function render({ items, next }, context) {
  const filters = filtersIn(context);
  const chips = Object.entries(filters).map(
    ([name, value]) => value && chip(`${FILTERS[name][0]}: ${value}`, { [name]: null }),
  );
  const onFilter = () => askForFilters(filters, context.me);
  const columns = [
    ["When", ({ at }) => `${clockDate(at)} ${clockSeconds(at)}`],
    ["Who", ({ by, role }) => [by, h("span.quiet", null, ` · ${role}`)]],
    ["Action", (entry) => entry.action],
    ["Subject", (entry) => entry.subject],
    ["Details", details],
  ];
  return [
    pageHead(
      "Audit trail",
      "Every change that was made through the dashboard or the API",
      chips,
      h("button.button", { key: "filter", onclick: onFilter }, "Filter"),
      exportButton("Export CSV", "audit.csv", filters, "duos-audit.csv"),
    ),
    card(
      "Changes",
      null,
      items.length
        ? table("Changes", columns, items)
        : empty(next ? "None among these; try the next page" : "No changes"),
      pager({ after: context.after, next }),
    ),
  ];
}

function details({ detail, note, outcome }) {
  const doubt = outcome === "unknown" && "It is not known whether this finished";
  return [detail, note && `Note: ${note}`, doubt].filter(Boolean).join(". ");
}

function askForFilters(filters, me) {
  const names = Object.keys(FILTERS).filter((name) => name !== "customer" || !me.customer);
  const field = (form, name) =>
    form.field(name, FILTERS[name][0], {
      hint: FILTERS[name][1],
      value: filters[name],
      type: ["since", "until"].includes(name) && "date",
    });
  ask({
    title: "Filter the audit trail",
    verb: "Show",
    fields: (form) =>
      h(
        "div.fields",
        null,
        names.map((name) => field(form, name)),
      ),
    save: (data) =>
      go({ ...Object.fromEntries(names.map((name) => [name, textOf(data, name)])), after: null }),
  });
}
