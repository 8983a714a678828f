// Shows how the month's figure has moved since its latest booking, by cause and then by site.

import { h } from "../dom.js";
import { pounds, rounded, signedPounds } from "../format.js";
import { card, empty, notice, sentence } from "../parts.js";
import { linkWith } from "../route.js";
import { cursorLinks, figuresTable, saveButton, siteLink } from "./parts.js";

export const CAUSES = {
  late_reads: "Late reads",
  corrected_reads: "Corrected reads",
  site_changed: "Site changed",
  schedule_changed: "Rates changed",
  new_site: "New site",
  deleted_site: "Deleted site",
  time: "Days passing",
};

/** Draws the card, or nothing if the month is not booked. A `cause` narrows the list of sites. */
export function movementsCard({ month, cause, causes, movements }) {
  if (!movements) return null;
  const refused = movements.refused ?? causes.refused;
  if (refused) return card("Movements", null, notice("warn", sentence(refused)));
  if (!causes.items.length) {
    return card("Movements", null, empty(null, "Nothing has moved since the latest booking."));
  }
  const linkToCause = (each) => linkWith({ cause: each, moved: null });
  const causeLink = (each) =>
    h(
      "a",
      { href: linkToCause(each.cause), "aria-current": each.cause === cause && "true" },
      CAUSES[each.cause],
    );
  const byCause = [
    ["Cause", causeLink],
    ["Sites", (each) => rounded(each.sites), "number"],
    ["Movement", (each) => signedPounds(each.movement_gbp), "number"],
  ];
  const bySite = [
    // A deleted site has no page to link to.
    ["Site", (site) => siteLink(site, !("deleted_site" in site.causes) && month)],
    ["Booked", (site) => pounds(site.booked_gbp), "number"],
    ["Now", (site) => pounds(site.now_gbp), "number"],
    ["Movement", (site) => signedPounds(site.movement_gbp), "number"],
    ["Causes", causesText],
  ];
  return card(
    "Movements",
    saveButton("Download movements", `bookings/${month}/movements.csv`, {}, month, "movements"),
    figuresTable("Movements by cause", byCause, causes.items),
    h(
      "div.card-head.subhead",
      null,
      h("h3", null, cause ? `Sites: ${CAUSES[cause].toLowerCase()}` : "Every site that has moved"),
      cause && h("a", { href: linkToCause(null) }, "Show every cause"),
    ),
    figuresTable("Movements by site", bySite, movements.items),
    cursorLinks("moved sites", "moved", movements),
  );
}

function causesText({ causes }) {
  return Object.entries(causes)
    .map(([each, gbp]) => `${CAUSES[each]} ${signedPounds(gbp)}`)
    .join(", ");
}
