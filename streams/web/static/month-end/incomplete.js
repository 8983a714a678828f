// Lists the sites that add nothing to the month's total, or whose figure is partly an estimate.

import { h } from "../dom.js";
import { NONE, fromPence, pence } from "../format.js";
import { card, empty, notice, sentence, statusBadge } from "../parts.js";
import { cursorLinks, figuresTable, saveButton, siteLink } from "./parts.js";

const TITLE = "Unpriced or estimated";

export function incompleteCard({ month, incomplete }) {
  if (incomplete.refused) return card(TITLE, null, notice("warn", sentence(incomplete.refused)));
  if (!incomplete.items.length && !incomplete.after) {
    return card(TITLE, null, empty(null, "No site is unpriced or missing reads."));
  }
  const estimatedPart = ({ estimated_gbp: withEstimates, total_gbp: fromReads }) =>
    withEstimates === null ? NONE : fromPence(pence(withEstimates) - pence(fromReads));
  const columns = [
    // An MPAN that is not registered has no page to link to.
    ["Site", (site) => siteLink(site, site.status !== "unregistered" && month)],
    ["Status", (site) => statusBadge(site.status), "brief"],
    ["Estimate", estimatedPart, "number"],
    ["Why", (site) => sentence(site.reason)],
  ];
  return card(
    TITLE,
    saveButton("Download these sites", "incomplete.csv", { month }, month, "incomplete"),
    figuresTable(`${TITLE} sites`, columns, incomplete.items),
    cursorLinks("incomplete sites", "incomplete", incomplete),
    h("p.footnote", null, "A site that is unpriced or not registered adds nothing to the totals."),
  );
}
