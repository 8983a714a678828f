// The operator's customers, and their tokens.

import { get, ofCustomer, send } from "../api.js";
import { pager } from "../controls.js";
import { h } from "../dom.js";
import { counted } from "../format.js";
import { ask, confirmed } from "../forms/dialog.js";
import { textOf } from "../forms/form.js";
import { action, redraw } from "../live.js";
import { lately } from "../memory.js";
import { card, empty, pageHead } from "../parts.js";
import { linkTo } from "../route.js";

const PAGE = 50;
const ROLES = [
  ["manager", "Manager: sets budgets and alerts"],
  ["viewer", "Viewer: only reads"],
];
/** The token that has just been issued. The service keeps only its hash. */
let issued = null;
addEventListener("hashchange", () => (issued = null));

export const operatorOnly = true;

export async function load(_, previous, draw) {
  const { items } = await get("customers");
  return { items, totals: () => lately("totals", { by: "customer" }, draw) };
}

export function render({ items, totals }, { after }) {
  // A customer that has only sites is known from the totals alone.
  const known = new Map(items.map((each) => [each.name, each]));
  const sites = new Map(totals()?.items.map((each) => [each.customer, each.sites]));
  const names = [...new Set([...known.keys(), ...sites.keys()])]
    .filter((name) => name && name > (after ?? ""))
    .sort();
  const rows = names
    .slice(0, PAGE)
    .map((name) => row({ name, roles: [], destinations: [], ...known.get(name) }, sites.get(name)));
  return [
    pageHead(
      "Customers",
      "A customer's token sees only the sites that have its name.",
      h("button.button.primary", { onclick: () => issue("") }, "Issue a token"),
    ),
    issued && issuedCard(issued),
    card(
      "Tokens and destinations",
      null,
      rows.length
        ? h("ul.rows", null, rows)
        : empty("No customers yet", "Give a site a customer, or issue a token."),
      pager({ after, next: names.length > PAGE && names[PAGE - 1] }),
    ),
  ];

  function row({ name: customer, roles, destinations }, count = 0) {
    const about = [
      h("a", { href: linkTo({ customer }) }, `${counted(count, "site")} accruing`),
      " · ",
      h(
        "a",
        { href: linkTo({ page: "destinations", customer }) },
        counted(destinations.length, "destination"),
      ),
      " · ",
      roles.length ? `Tokens: ${roles.join(", ")}` : "No token",
    ];
    const button = (text, label, onclick) =>
      h("button.button.small", { key: text, "aria-label": label, onclick }, text);
    return h(
      "li",
      { key: customer },
      h("div", null, h("h3", null, customer), h("p.quiet", null, about)),
      h(
        "div.tools",
        null,
        roles.map((role) =>
          button(`Revoke ${role}`, `Revoke ${role} token of ${customer}`, () =>
            revoke(customer, role),
          ),
        ),
        button("Issue token", `Issue token to ${customer}`, () => issue(customer)),
      ),
    );
  }
}

function issue(customer) {
  ask({
    title: "Issue a token",
    verb: "Issue",
    fields: (form) => [
      form.field("customer", "Customer", {
        required: true,
        value: customer,
        hint: "Exactly as on its sites",
      }),
      form.field("role", "Role", {
        options: ROLES,
        hint: "Any token that it has of this role stops working",
      }),
    ],
    async save(data) {
      const query = { role: data.get("role") };
      issued = await send("POST", `${ofCustomer(textOf(data, "customer"))}/token`, { query });
      redraw();
      // After the dialog has closed, and handed the focus back.
      setTimeout(() => document.getElementById("issued")?.focus());
    },
  });
}

function issuedCard({ customer, role, token }) {
  const box = {
    id: "issued",
    readonly: true,
    value: token,
    onfocus: ({ target }) => target.select(),
  };
  const copy = () => navigator.clipboard.writeText(token).then(() => "Copied.");
  return card(
    "New token",
    null,
    h(
      "label",
      { for: "issued" },
      `The ${role} token of ${customer}. Copy it now: it is shown only once.`,
    ),
    // Browsers offer the clipboard only over HTTPS and on localhost.
    h("div.secret", null, h("input", box), navigator.clipboard && action("Copy", null, copy)),
  );
}

function revoke(customer, role) {
  const consequence = `Anyone who uses the ${role} token of ${customer} is signed out at once.`;
  confirmed("Revoke this token?", consequence, "Revoke", async () => {
    await send("DELETE", `${ofCustomer(customer)}/token`, { query: { role } });
    issued = null;
    return "The token is revoked.";
  });
}
