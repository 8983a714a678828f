// The small pieces that the Month end page's cards share.

import { exportButton, step } from "../controls.js";
import { h } from "../dom.js";
import { spacedMpan } from "../format.js";
import { linkTo } from "../route.js";

/** Draws a site's name and MPAN, linked to its page for `month`. With no month, it has no link. */
export function siteLink({ mpan, name }, month) {
  const text = name ?? spacedMpan(mpan);
  return [
    month ? h("a", { href: linkTo({ mpan, month }) }, text) : text,
    name && h("small.quiet", null, spacedMpan(mpan)),
  ];
}

/** Draws a button that downloads a CSV file, with a name such as "duos-2026-10-totals.csv". */
export const saveButton = (text, path, query, ...nameParts) =>
  exportButton(text, path, query, `duos-${nameParts.join("-")}.csv`);

/**
 * Draws a table with a row for each item, and a last row for `total` if that is given. On a phone,
 * each row becomes a block of labelled figures.
 *
 * Each column is `[heading, cell, kind]`. `cell` is a function from an item to what is shown.
 * `kind` is the cell's CSS class: "number", "brief" for a short text, or by default "words". The
 * first column is each row's heading.
 */
export function figuresTable(label, columns, items, total) {
  const [[, headingOf], ...others] = columns;
  const row = (item, heading) =>
    h(
      "tr",
      null,
      h("th", { scope: "row" }, heading),
      others.map(([name, cell, kind = "words"]) =>
        h("td", { class: kind, "data-label": name }, cell(item)),
      ),
    );
  const heads = columns.map(([name, , kind]) => h("th", { scope: "col", class: kind }, name));
  return h(
    "table.figures",
    { key: label, "aria-label": label },
    h("thead", null, h("tr", null, heads)),
    h(
      "tbody",
      null,
      items.map((item) => row(item, headingOf(item))),
    ),
    total && h("tfoot", null, row(total, "Total")),
  );
}

/**
 * Draws the links to a list's previous and next pages. `what` names the list for a screen reader.
 * `previous` and `next` each hold the URL fields to change, or are falsy if there is no such page.
 */
export function pageLinks(what, previous, next) {
  return (
    (previous || next) &&
    h(
      "nav.pager",
      { "aria-label": `Pages of ${what}` },
      step(`Previous ${what}`, "‹ Previous", previous),
      step(`Next ${what}`, "Next ›", next),
    )
  );
}

/** The API's cursors go only forwards, so this remembers the page that each one followed. */
const cursorBefore = new Map();

/** Draws the page links of a list that the API pages. Its cursor is kept in the URL as `field`. */
export function cursorLinks(what, field, { after, next }) {
  if (next) cursorBefore.set(`${field} ${next}`, after);
  const previous = after && { [field]: cursorBefore.get(`${field} ${after}`) };
  return pageLinks(what, previous, next && { [field]: next });
}
