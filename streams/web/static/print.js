// Lets a page be printed as a report. The layout on paper is in styles/print.css.

import { h } from "./dom.js";
import { redraw } from "./live.js";
import { longDay, monthName } from "./time.js";

let printing = false;
/** Returns whether the page is being printed, so that charts can be sized for paper. */
export const isPrinting = () => printing;

for (const event of ["beforeprint", "afterprint"]) {
  addEventListener(event, () => {
    printing = event === "beforeprint";
    redraw();
  });
}

export const printButton = () =>
  h("button.button", { key: "print", onclick: () => print() }, "Print report");

/**
 * Draws the line that names a printed report's customer, month and date. It appears only on paper,
 * where the month picker and the page's header are hidden.
 */
export function reportLine(month, me, customer) {
  const subject = `Electricity distribution (DUoS) charges for ${monthName(month)}`;
  const parts = [customer, subject, `Printed on ${longDay(me.today)}`];
  return h("p.print-only", null, h("b", null, parts.filter(Boolean).join(" · ")));
}
