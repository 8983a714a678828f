// The form that downloads the month's latest booking as debits and credits.

import { download } from "../api.js";
import { h } from "../dom.js";
import { Form, textOf } from "../forms/form.js";
import { redraw } from "../live.js";
import { card, empty } from "../parts.js";

/**
 * The account code fields, as `[label, the service's default]` by query parameter. What is typed is
 * kept in localStorage, since the codes are the same every month.
 */
const ACCOUNTS = {
  expense_account: ["Expense account", "DUoS expense"],
  accrual_account: ["Accrual account", "DUoS accrual"],
};
const GROUPINGS = { distributor: "Distributor", customer: "Customer", total: "Month" };
/** The choices for the `adjustment` query parameter. */
const AMOUNTS = { "": "The whole booking", true: "Only the adjustment" };
const form = new Form("journal", redraw);

export function journalCard({ month, bookings }) {
  if (!bookings.length) return card("Journal", null, empty(null, "Book the month first."));
  async function save(data) {
    const query = { by: data.get("by"), adjustment: data.get("adjustment") };
    for (const name of Object.keys(ACCOUNTS)) {
      query[name] = textOf(data, name);
      localStorage.setItem(`duos-${name}`, query[name] ?? "");
    }
    const name = `duos-${month}-${query.adjustment ? "adjustment" : "journal"}.csv`;
    await download(`bookings/${month}/journal.csv`, query, name);
  }
  const account = ([name, [label, placeholder]]) =>
    form.field(name, label, { placeholder, value: localStorage.getItem(`duos-${name}`) });
  const fields = [
    Object.entries(ACCOUNTS).map(account),
    form.field("by", "An entry for each", { options: Object.entries(GROUPINGS) }),
    bookings.length > 1 && form.field("adjustment", "Amount", { options: Object.entries(AMOUNTS) }),
  ];
  const about = `Booking ${bookings.at(-1).number} as debits and credits, reversed on the 1st.`;
  const body = [h("p.quiet", null, about), h("div.fields", null, fields)];
  return card("Journal", null, form.element(save, body, "Download journal"));
}
