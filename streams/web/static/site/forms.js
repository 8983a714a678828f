// The forms that change a site: a manager's budget and alerts, and the operator's registration.

import { Refusal, get, send, tagged } from "../api.js";
import { h } from "../dom.js";
import { ask } from "../forms/dialog.js";
import { numberOf, textOf } from "../forms/form.js";
import { say } from "../live.js";
import { ALERT_NAMES } from "../names.js";
import { sentence } from "../parts.js";
import { linkTo } from "../route.js";
import { budgetFields, budgetsIn, emptyOtherBudget } from "./budgets.js";
import { CHARGES, OF_SITE, OF_TERM, OF_THRESHOLDS, isNumber } from "./fields.js";
import { difference, saveChanges } from "./saving.js";

const OWN = ["name", "budget_gbp"];
const [USUAL, RARE] = [Object.keys(OF_TERM).slice(0, 5), Object.keys(OF_TERM).slice(5)];

function fields(form, labels, values, prefix = "", names = Object.keys(labels)) {
  return names.map((name) =>
    form.field(prefix + name, labels[name][0], {
      hint: labels[name][1],
      value: [values[name] ?? []].flat().join(", "),
      type: ["from", "to", "customer_from"].includes(name) && "date",
      inputmode: isNumber(name) && "decimal",
    }),
  );
}

function valuesOf(data, names, prefix = "") {
  const value = (name) => (isNumber(name) ? numberOf : textOf)(data, prefix + name);
  return Object.fromEntries(names.map((name) => [name, value(name)]));
}

/** Only what was changed is sent: shares that are sent become the site's own. */
async function saved(seen, read, data, began) {
  const changes = difference(read(began), read(data));
  if (!changes) return "Nothing was changed.";
  const receipt = await saveChanges(seen, changes);
  return changes.terms ? reported(receipt, "Saved.") : "Saved.";
}

function reported({ priceable, warnings }, done) {
  if (priceable) return done;
  say("warn", `${done} It cannot be priced yet. ${warnings.map(sentence).join(" ")}`);
  return null;
}

export async function editAlerts(mpan) {
  const seen = await tagged(`sites/${mpan}`);
  const site = seen.value;
  const { thresholds } = site;
  const byMonth = budgetFields(site);
  const read = (data) => ({
    ...valuesOf(data, OWN),
    budgets_gbp: budgetsIn(data),
    thresholds: {
      ...valuesOf(data, Object.keys(OF_THRESHOLDS), "thresholds."),
      budget_percents: textOf(data, "thresholds.budget_percents")?.match(/[^\s,;%]+/g) ?? null,
      budget_always: data.has("always"),
      muted: data.getAll("muted"),
    },
  });
  ask({
    title: "Budget and alerts",
    verb: "Save",
    fields: (form) => [
      h("div.fields", { oninput: emptyOtherBudget }, fields(form, OF_SITE, site, "", OWN)),
      byMonth(form),
      form.group("thresholds", "Thresholds", [
        fields(form, OF_THRESHOLDS, thresholds, "thresholds."),
        h(
          "div.wide",
          null,
          form.check(
            "always",
            "Alert at 80% even if heading within budget",
            thresholds.budget_always,
          ),
        ),
        h("small.wide", null, "An empty threshold goes back to its default."),
      ]),
      form.group(
        "thresholds.muted",
        "Mute",
        Object.entries(ALERT_NAMES).map(([kind, title]) =>
          form.check("muted", title, thresholds.muted.includes(kind), kind),
        ),
      ),
    ],
    save: (data, began) => saved(seen, read, data, began),
  });
}

function registration(data) {
  const count = [...data.keys()].filter((name) => name.endsWith(".llfc")).length;
  const term = (_, n) => ({
    ...valuesOf(data, Object.keys(OF_TERM), `terms.${n}.`),
    energised: !data.has(`terms.${n}.off`),
    charges: data.get(`terms.${n}.charges`),
  });
  return { ...valuesOf(data, Object.keys(OF_SITE)), terms: Array.from({ length: count }, term) };
}

/** Gives the fields of a registration whose terms can be added and removed. */
function registrationFields(site, first = () => null) {
  const terms = site.terms.map((term, key) => ({ term, key }));
  let keys = terms.length;
  // Only a site that is already registered can change hands.
  const names = Object.keys(OF_SITE).filter((name) => site.mpan || name !== "customer_from");
  return (form) => {
    const button = (text, change) => {
      const onclick = ({ currentTarget: { form: element } }) => {
        change();
        Object.assign(form, { fault: null }).draw();
        element.elements[`terms.${terms.length - 1}.llfc`].focus();
      };
      return h("div.wide", null, h("button.button.small", { type: "button", onclick }, text));
    };
    const group = ({ term, key }, n) => {
      const path = `terms.${n}.`;
      const charges = term.charges ?? "all";
      const rare = h(
        "details.wide",
        { open: RARE.some((name) => term[name]) || term.energised === false || charges !== "all" },
        h("summary", null, "More"),
        h(
          "div.fields",
          null,
          fields(form, OF_TERM, term, path, RARE),
          form.field(`${path}charges`, "Charges", {
            hint: "Less than all only on a private network",
            options: CHARGES,
            value: charges,
          }),
          form.check(`${path}off`, "De-energised", term.energised === false),
        ),
      );
      const remove = terms.length > 1 && button(`Remove term ${n + 1}`, () => terms.splice(n, 1));
      return form.group(
        `terms.${n}`,
        `Term ${n + 1}`,
        [fields(form, OF_TERM, term, path, USUAL), rare, remove],
        key,
      );
    };
    const add = button("Add a term", () => terms.push({ term: {}, key: keys++ }));
    return [
      h("div.fields", null, first(form), fields(form, OF_SITE, site, "", names)),
      form.group("terms", "Terms", [terms.map(group), add]),
    ];
  };
}

/** A refusal of a whole registration, which names no field, is of how its terms fit together. */
function blame(field) {
  return (error) => {
    if (error.status === 422) error.field ??= field;
    throw error;
  };
}

export async function editSite(mpan) {
  const seen = await tagged(`sites/${mpan}`);
  ask({
    title: "Edit site",
    verb: "Save",
    fields: registrationFields(seen.value),
    save(data, began) {
      if (movesWithNoDate(data, began)) {
        const why = "give the day that it changes hands, so that earlier months stay private";
        throw new Refusal(422, why, "customer_from");
      }
      return saved(seen, registration, data, began).catch(blame("terms"));
    },
  });
}

/** A site that leaves a customer needs a date of its own, and not the one from its last move. */
function movesWithNoDate(data, began) {
  const isNew = (name) => textOf(data, name) !== textOf(began, name);
  const isDated = textOf(data, "customer_from") && isNew("customer_from");
  return textOf(began, "customer") && isNew("customer") && !isDated;
}

export function addSite(mpan = "") {
  const hint = "13 digits, or the full number on the bill";
  async function save(data) {
    const path = `sites/${encodeURIComponent(textOf(data, "mpan").replaceAll("/", " "))}`;
    const taken = new Refusal(
      412,
      "this MPAN is registered already; edit it on its own page",
      "mpan",
    );
    // Asked first, because a refusal of the path names no field.
    await get(path).catch((error) => error.status === 404 || blame("mpan")(error));
    const receipt = await send("PUT", path, {
      body: registration(data),
      headers: { "If-None-Match": "*" },
    }).catch((error) => blame("terms")(error.status === 412 ? taken : error));
    location.assign(linkTo({ mpan: receipt.site.mpan }));
    return reported(receipt, "The site is registered.");
  }
  const first = (form) =>
    form.field("mpan", "MPAN", { required: true, value: mpan, hint, wide: true });
  ask({
    title: "Add a site",
    verb: "Add site",
    fields: registrationFields({ terms: [{}] }, first),
    save,
  });
}

export const addSiteButton = () => h("button.button", { onclick: () => addSite() }, "Add a site");
