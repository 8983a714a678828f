// Choosing a month, stepping, and saving a file.

import { download } from "./api.js";
import { h } from "./dom.js";
import { say } from "./live.js";
import { go, linkWith } from "./route.js";
import { monthOnly, monthPlus } from "./time.js";

const FIRST_YEAR = 2009;

export function select(label, value, options, choose) {
  return h(
    "select",
    { "aria-label": label, value, onchange: (event) => choose(event.target.value) },
    options.map(([each, text]) => h("option", { value: each }, text)),
  );
}

/** With no `changes` it is disabled, but stays focusable so that the keyboard keeps its place. */
export function step(label, text, changes) {
  const props = changes ? { href: linkWith(changes) } : { role: "link", "aria-disabled": "true" };
  return h("a.button", { key: label, "aria-label": label, tabindex: 0, ...props }, text);
}

/** `cleared` sets to null any other fields of the address that apply to only one month. */
export function monthPicker(month, thisMonth, cleared = {}) {
  const [year, number] = month.split("-");
  const to = (wanted) => ({ month: wanted, day: null, after: null, against: null, ...cleared });
  const last = Math.max(year, thisMonth.slice(0, 4));
  const years = Array.from({ length: last - Math.min(year, FIRST_YEAR) + 1 }, (_, n) => last - n);
  const months = Array.from({ length: 12 }, (_, n) => monthPlus(`${year}-01`, n));
  return h(
    "div.joined",
    { role: "group", "aria-label": "Month shown" },
    step("Previous month", "‹", to(monthPlus(month, -1))),
    select(
      "Month",
      month,
      months.map((each) => [each, monthOnly(each)]),
      (each) => go(to(each)),
    ),
    select(
      "Year",
      year,
      years.map((each) => [each, each]),
      (each) => go(to(`${each}-${number}`)),
    ),
    step("Next month", "›", month < thisMonth && to(monthPlus(month, 1))),
  );
}

export function exportButton(text, path, query, name) {
  const onclick = () =>
    download(path, query, name).catch((error) =>
      say("bad", `${name} was not saved: ${error.message}`),
    );
  return h("button.button", { key: text, onclick }, text);
}

/** The API's cursors go only forwards, so remember the page that each one followed. */
const pageBefore = new Map();

export function pager({ after, next }) {
  if (next) pageBefore.set(next, after);
  return (
    (after || next) &&
    h(
      "nav.pager",
      { "aria-label": "Pages" },
      step("Previous page", "‹ Previous", after && { after: pageBefore.get(after) }),
      step("Next page", "Next ›", next && { after: next }),
    )
  );
}
