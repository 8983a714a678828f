// The Tokens page, where the operator lists, makes and revokes API tokens.

import { get, send } from "../api.js";
import { pager } from "../controls.js";
import { h } from "../dom.js";
import { ask, confirmed } from "../forms/dialog.js";
import { textOf } from "../forms/form.js";
import { action, redraw } from "../live.js";
import { card, empty, pageHead, table } from "../parts.js";
import { clockDate } from "../time.js";

const PAGE_SIZE = 100;
const SUPPLIER_ROLES = [
  ["finance", "Finance: reads everything, and books"],
  ["feed", "Feed: only sends reads"],
  ["operator", "Operator: does everything"],
];
const CUSTOMER_ROLES = [
  ["viewer", "Customer's viewer: only reads"],
  ["manager", "Customer's manager: sets budgets and alerts"],
  ["editor", "Customer's editor: changes terms, sends reads"],
];
/** The token that has just been made. The service keeps only its hash, so it is shown once. */
let issued = null;
addEventListener("hashchange", () => (issued = null));

export const operatorOnly = true;
export const load = ({ customer }) => get("tokens", { customer });

export function render({ items }, { after, customer }) {
  // The API gives every token at once, so `after` is the number of rows to skip.
  const start = Number(after) || 0;
  const revokeButton = (token) =>
    h(
      "button.button.small",
      { key: token.id, "aria-label": `Revoke ${token.name}`, onclick: () => revoke(token) },
      "Revoke",
    );
  const columns = [
    ["Name", (token) => token.name],
    ["Role", (token) => token.role],
    ["Customer", (token) => token.customer ?? "All"],
    [
      "Made",
      (token) => [clockDate(token.created_at), token.created_by && ` by ${token.created_by}`],
    ],
    ["Expires", expiry],
    ["Action", revokeButton],
  ];
  return [
    pageHead(
      "Tokens",
      "Give each person and each system its own, so that the audit trail can name them.",
      h("button.button.primary", { onclick: () => create(customer) }, "New token"),
    ),
    issuedCard(),
    card(
      customer ? `Tokens of ${customer}` : "All tokens",
      null,
      items.length
        ? table("Tokens", columns, items.slice(start, start + PAGE_SIZE))
        : empty("No tokens yet", "DUOS_API_TOKEN is not listed here."),
      pager({ after, next: start + PAGE_SIZE < items.length && String(start + PAGE_SIZE) }),
    ),
  ];
}

function expiry({ expires_at: end }) {
  if (!end) return "Never";
  return new Date(end) <= Date.now() ? h("span.bad", null, "Expired") : clockDate(end);
}

/** Opens the dialog that makes a token. With a `customer`, it offers only a customer's roles. */
function create(customer) {
  ask({
    title: "New token",
    verb: "Make",
    fields: (form) => [
      form.field("name", "Name", {
        required: true,
        hint: "The person or system that will hold it",
      }),
      form.field("role", "Role", {
        options: customer ? CUSTOMER_ROLES : [...SUPPLIER_ROLES, ...CUSTOMER_ROLES],
      }),
      form.field("customer", "Customer", { value: customer, hint: "Only for a customer's role" }),
      form.field("expires_at", "Stops working on", { type: "date", hint: "Empty for never" }),
    ],
    async save(data) {
      const names = ["name", "role", "customer", "expires_at"];
      const body = Object.fromEntries(names.map((name) => [name, textOf(data, name)]));
      const made = await send("POST", "tokens", { body });
      showIssued(`The ${made.role} token of ${made.name}`, made.token);
    },
  });
}

/** Makes `issuedCard` show a new token until the user leaves the page. With none, hides it. */
export function showIssued(title, token) {
  issued = token ? { title, token } : null;
  redraw();
  // Wait for the dialog to close, since closing gives the focus back to the button that opened it.
  setTimeout(() => document.getElementById("issued")?.focus());
}

/** Draws the card from which a new token can be copied, if one has just been made. */
export function issuedCard() {
  if (!issued) return null;
  const { title, token } = issued;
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
    h("label", { for: "issued" }, `${title}. Copy it now: it is shown only once.`),
    // Browsers offer the clipboard only over HTTPS and on localhost.
    h("div.secret", null, h("input", box), navigator.clipboard && action("Copy", null, copy)),
  );
}

function revoke({ id, name }) {
  const consequence = `Anyone who uses the token of ${name} is signed out at once.`;
  confirmed("Revoke this token?", consequence, "Revoke", async () => {
    await send("DELETE", `tokens/${id}`);
    showIssued();
    return "The token is revoked.";
  });
}
