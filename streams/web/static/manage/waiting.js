// Months that cannot be priced yet, and what each needs.

import { operates } from "../access.js";
import { get } from "../api.js";
import { pager } from "../controls.js";
import { h } from "../dom.js";
import { spacedMpan } from "../format.js";
import { card, empty, pageHead, sentence } from "../parts.js";
import { linkTo } from "../route.js";
import { addSite } from "../site/forms.js";
import { monthName } from "../time.js";

export const load = async ({ after, customer }) => ({
  ...(await get("waiting", { after, customer, limit: 50 })),
  after,
});

export function render(page, { me }) {
  const item = ({ mpan, month, reason, message }) => {
    const name = spacedMpan(mpan);
    const register = { "aria-label": `Register ${name}`, onclick: () => addSite(mpan) };
    const site =
      reason === "no_site" ? h("b", null, name) : h("a", { href: linkTo({ mpan, month }) }, name);
    return h(
      "li",
      { key: `${mpan}/${month}` },
      h(
        "div",
        null,
        h("p.alert-head", null, site, monthName(month)),
        h("p.quiet", null, sentence(message)),
      ),
      reason === "no_site" && operates(me) && h("button.button.small", register, "Register"),
    );
  };
  return [
    pageHead("Waiting", "These months add nothing to the totals yet. Their reads are kept."),
    card(
      "Months that cannot be priced",
      null,
      page.items.length ? h("ul.rows", null, page.items.map(item)) : empty("Nothing is waiting"),
      pager(page),
    ),
  ];
}
