// The small pieces that the views are built from.

import { h } from "./dom.js";
import { fromPence, pence, pounds, words } from "./format.js";

export const sentence = (text) => text[0].toUpperCase() + text.slice(1).replace(/\.?$/, ".");

export function pageHead(title, about, ...tools) {
  const text = [h("h1", { tabindex: -1 }, title), about && h("p.quiet", null, about)];
  return h("div.page-head", null, h("div", null, text), h("div.tools", null, tools));
}

export function notice(tone, ...text) {
  const mark = { bad: "!!", warn: "!", good: "✓" }[tone] ?? "i";
  const sign = h("span.sign", { class: tone, "aria-hidden": "true" }, mark);
  return h("div.notice", { class: tone }, sign, h("p", null, text));
}

export function card(title, tools, ...body) {
  const head = h("div.card-head", null, h("h2", null, title), tools);
  return h("section.card", { key: title, "aria-label": title, tabindex: -1 }, head, body);
}

export function empty(title, ...lines) {
  return h(
    "div.empty",
    null,
    title && h("h3", null, title),
    lines.map((line) => line && h("p", null, line)),
  );
}

export function stats(...items) {
  const stat = ({ label, value, note, tone }) =>
    h(
      "div.card",
      { key: label },
      h("dt", null, label),
      h("dd.value", { class: tone }, value),
      h("dd.note", null, note),
    );
  return h("dl.stats", null, items.map(stat));
}

/** A bar, which only ever repeats a figure that is printed beside it. */
export function gauge(fraction, tone) {
  const width = `${100 * Math.min(Math.max(fraction || 0, 0), 1)}%`;
  const bar = h("rect", { width, height: "100%" });
  return h("svg.gauge", { class: tone, "aria-hidden": "true" }, bar);
}

const STATUS = {
  unpriced: ["Unpriced", "warn"],
  no_accrual: ["No reads"],
  unregistered: ["Not registered", "warn"],
  complete: ["Complete", "good"],
};

export function statusBadge(status) {
  const [label, tone] = STATUS[status] ?? [words(status)];
  return h("span.badge", { class: tone }, label);
}

export function againstBudget(forecast, budget) {
  if (forecast == null || budget == null) return null;
  const over = pence(forecast) - pence(budget);
  return over > 0n
    ? h("span.bad", { title: `Budget ${pounds(budget)}` }, `▲ ${fromPence(over)} over budget`)
    : h("span", { title: `Budget ${pounds(budget)}` }, `${fromPence(-over)} under budget`);
}

/** Each column is `[heading, cell]`, or `[heading, cell, "number"]`. */
export function table(label, columns, items, foot) {
  const heads = columns.map(([heading, , kind]) => h("th", { scope: "col", class: kind }, heading));
  const row = (item) => columns.map(([, cell, kind]) => h("td", { class: kind }, cell(item)));
  return h(
    "div.scrolls",
    { role: "group", "aria-label": label, tabindex: 0 },
    h(
      "table",
      null,
      h("thead", null, h("tr", null, heads)),
      h(
        "tbody",
        null,
        items.map((item) => h("tr", null, row(item))),
      ),
      foot && h("tfoot", null, foot),
    ),
  );
}
