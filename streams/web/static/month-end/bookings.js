// Books the month, and lists its earlier bookings.

import { send } from "../api.js";
import { h } from "../dom.js";
import { counted, pounds, rounded } from "../format.js";
import { confirmed } from "../forms/dialog.js";
import { card, empty } from "../parts.js";
import { instant, monthName } from "../time.js";
import { figuresTable, saveButton } from "./parts.js";

/** Draws the month's bookings, newest first, with the button that makes another. */
export function bookingsCard(data) {
  const { month, bookings } = data;
  const button = h(
    "button.button.primary",
    { onclick: () => confirmBooking(data) },
    bookings.length ? "Book again" : "Book the month",
  );
  if (!bookings.length) {
    const about = "Booking records each site's figure. It posts nothing, and freezes nothing.";
    return card("Bookings", button, empty("Not yet booked", about));
  }
  const bookingHeading = (booking) => [
    `${booking.number}. ${booking.booked_by}`,
    h("small.quiet", null, instant(booking.booked_at)),
  ];
  const columns = [
    ["Booking", bookingHeading],
    ["Sites", (booking) => rounded(booking.sites), "number"],
    ["Unpriced", (booking) => rounded(booking.unpriced_sites), "number"],
    ["Amount", (booking) => pounds(booking.booked_gbp), "number"],
  ];
  const path = `bookings/${month}`;
  return card(
    "Bookings",
    button,
    figuresTable("Bookings, newest first", columns, bookings.toReversed()),
    h(
      "div.tools.downloads",
      null,
      saveButton("Download bookings", `${path}/history.csv`, {}, month, "bookings"),
      saveButton("Download booked sites", `${path}/booked.csv`, {}, month, "booked"),
    ),
  );
}

/** Opens a dialog that says what booking will do, and books the month if the user confirms. */
function confirmBooking({ month, totals, bookings }) {
  const consequences = [
    `This books the figures as they then stand, which now come to ${pounds(totals.estimated_gbp)}.`,
    totals.unpriced_sites > 0 &&
      `That has nothing for ${counted(totals.unpriced_sites, "unpriced site")}.`,
    bookings.length > 0 &&
      "Movements will start afresh, so first download any journal or list that you still need.",
  ];
  async function book() {
    const booking = await send("POST", `bookings/${month}`);
    return `${monthName(month)} is booked at ${pounds(booking.booked_gbp)}.`;
  }
  confirmed(`Book ${monthName(month)}`, consequences.filter(Boolean).join(" "), "Book", book);
}
