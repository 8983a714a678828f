// The Month end page, where an analyst reviews a month's total, books it, sees what has moved since
// and checks the distributor's invoice.

import { get, getPart } from "../api.js";
import { monthPicker } from "../controls.js";
import { h } from "../dom.js";
import { NONE, counted, difference, fromPence, pence, pounds } from "../format.js";
import { notice, pageHead, stats } from "../parts.js";
import { route } from "../route.js";
import { instant, monthName, monthPlus } from "../time.js";
import { bookingsCard } from "./bookings.js";
import { incompleteCard } from "./incomplete.js";
import { invoiceCard } from "./invoice.js";
import { journalCard } from "./journal.js";
import { CAUSES, movementsCard } from "./movements.js";
import { GROUPINGS, totalsCard } from "./totals.js";

const ROWS_PER_PAGE = 20;
/** Clears the URL's place in each list, so that another month's lists are shown from the start. */
const FROM_THE_START = { groups: null, incomplete: null, moved: null, cause: null };

export const financeOnly = true;

/** Returns the month that the URL names, or else the one that has just ended. */
const monthShown = (me) => route().month ?? monthPlus(me.month, -1);

/** Fetches what `render` draws. `wanted` has the URL's fields, such as each list's cursor. */
export async function load({ me, ...wanted }) {
  const month = monthShown(me);
  const by = Object.hasOwn(GROUPINGS, wanted.by) ? wanted.by : "distributor";
  const cause = Object.hasOwn(CAUSES, wanted.cause) ? wanted.cause : null;
  const [totals, incomplete, bookings] = await Promise.all([
    get("totals", { month, by }),
    fetchPage("incomplete", { month }, wanted.incomplete),
    get(`bookings/${month}`),
  ]);
  const data = { month, by, cause, totals, incomplete, bookings: bookings.items };
  if (data.bookings.length) {
    [data.causes, data.movements] = await Promise.all([
      getPart(`bookings/${month}/causes`),
      fetchPage(`bookings/${month}/movements`, { cause }, wanted.moved),
    ]);
  }
  return data;
}

/**
 * Fetches the page of a list that follows the cursor `after`. If the cursor is refused, as it is
 * once the month has been booked again, this fetches the first page instead.
 */
async function fetchPage(path, query, after) {
  const page = await getPart(path, { ...query, after, limit: ROWS_PER_PAGE });
  return page.refused && after ? fetchPage(path, query) : { ...page, after };
}

export function render(data, { me, groups }) {
  const isRunning = data.month === me.month;
  return [
    pageHead(
      "Month end",
      `What to accrue for ${monthName(data.month)}, and what has moved since it was booked`,
      monthPicker(monthShown(me), me.month, FROM_THE_START),
    ),
    isRunning && notice("info", "This month has not ended, so its figures are only those to date."),
    data.totals.partial &&
      notice("warn", "The totals are being built after an upgrade, and leave some sites out."),
    summary(data),
    totalsCard(data, groups),
    incompleteCard(data),
    h("div.pair.top", null, bookingsCard(data), journalCard(data)),
    movementsCard(data),
    invoiceCard(),
  ];
}

/** Draws the four headline figures. */
function summary({ totals, bookings }) {
  const latest = bookings.at(-1);
  const estimatedPence = pence(totals.estimated_gbp) - pence(totals.total_gbp);
  const priced = counted(totals.sites - totals.unpriced_sites, "priced site");
  return stats(
    { label: "To accrue", value: pounds(totals.estimated_gbp), note: `For ${priced}` },
    { label: "Estimated part", value: fromPence(estimatedPence), note: "For missing reads" },
    {
      label: "Booked",
      value: latest ? pounds(latest.booked_gbp) : NONE,
      note: latest ? instant(latest.booked_at) : "Not yet booked",
    },
    {
      label: "Moved",
      value: latest ? difference(totals.estimated_gbp, latest.booked_gbp) : NONE,
      note: latest ? `Since booking ${latest.number}` : "Nothing to compare with",
    },
  );
}
