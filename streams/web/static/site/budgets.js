// The part of a site's form that gives each month a budget of its own.

import { Refusal, get } from "../api.js";
import { h } from "../dom.js";
import { numberOf } from "../forms/form.js";
import { whyNot } from "../live.js";
import { monthOnly, monthPlus } from "../time.js";

const MONTH_NAMES = Array.from({ length: 12 }, (_, n) => monthOnly(monthPlus("2001-01", n)));
const fieldOf = (n) => `budgets_gbp.${n}`;

/**
 * Returns the twelve amounts in a form's data, January first, or null if all are empty. It throws a
 * `Refusal` for the first empty month if only some are filled in.
 */
export function budgetsIn(data) {
  const amounts = MONTH_NAMES.map((_, n) => numberOf(data, fieldOf(n)));
  if (amounts.every((amount) => amount === null)) return null;
  if (amounts.includes(null)) {
    throw new Refusal(422, "fill in every month, with 0 for none", fieldOf(amounts.indexOf(null)));
  }
  return amounts;
}

/**
 * Handles typing in a budget field. A site has either one budget or twelve, and saving one kind
 * removes the other, so this empties the other kind's fields to show what will be saved.
 */
export function emptyOtherBudget({ target }) {
  if (!target.value.trim()) return;
  const inputs = target.form.elements;
  const monthly = MONTH_NAMES.map((_, n) => inputs[fieldOf(n)]);
  if (target === inputs.budget_gbp) monthly.forEach((input) => (input.value = ""));
  if (monthly.includes(target)) inputs.budget_gbp.value = "";
}

/** Returns a function that draws the twelve fields, and a button that fills them in. */
export function budgetFields(site) {
  let note = "Use these or the single budget above. Filling in one kind empties the other.";

  /** Fills in the fields from the site's last twelve months, and returns the note to show. */
  async function propose(inputs) {
    const outlook = await get(`mpans/${site.mpan}/outlook`);
    if (!outlook.budgets_gbp) {
      return `This needs 12 ended months with reads and rates, and has ${outlook.months.length}.`;
    }
    outlook.budgets_gbp.forEach((amount, n) => (inputs[fieldOf(n)].value = amount));
    inputs.budget_gbp.value = "";
    return `These are the last 12 months' load at ${outlook.this_year} rates. Save to use them.`;
  }

  return (form) => {
    const onclick = async ({ currentTarget }) => {
      note = await propose(currentTarget.form.elements).catch(whyNot);
      form.draw();
    };
    const amounts = MONTH_NAMES.map((name, n) =>
      form.field(fieldOf(n), `${name} (£)`, {
        value: site.budgets_gbp?.[n] ?? "",
        inputmode: "decimal",
      }),
    );
    return h(
      "details",
      { open: Boolean(site.budgets_gbp), oninput: emptyOtherBudget },
      h("summary", null, "A different budget for each month"),
      h(
        "div.fields",
        null,
        h(
          "div.wide",
          null,
          h("button.button.small", { type: "button", onclick }, "Propose from last year's load"),
        ),
        h("small.wide", { "aria-live": "polite" }, note),
        amounts,
      ),
    );
  };
}
