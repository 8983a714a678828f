// The form that uploads an invoice, for the service to check against the accruals.

import { Refusal, send } from "../api.js";
import { h } from "../dom.js";
import { Form, textOf } from "../forms/form.js";
import { redraw } from "../live.js";
import { dropping } from "../manage/upload.js";
import { card } from "../parts.js";
import { invoiceResult, verdictOf } from "./invoice-result.js";

const MAX_MIB = 16;
const MAX_ROWS_LISTED = 200;
const choice = (options) => ({ options: [["", "Work it out"], ...Object.entries(options)] });
/** The options that correct how a file is read, as `[label, props]` by query parameter. */
const OPTIONS = {
  column: ["Columns", { placeholder: "amount=Payable; charge=3" }],
  mpan: ["MPAN", { placeholder: "If the file names none" }],
  date_order: ["Dates", choice({ dmy: "Day first", mdy: "Month first" })],
  decimal: ["Decimal mark", choice({ point: "Point", comma: "Comma" })],
  encoding: ["Text encoding", { placeholder: "Work it out" }],
};
const form = new Form("invoice", redraw);

/** The last check, as `{file, query, summary}`. It is kept while the user looks at a site. */
let checked = null;

export function invoiceCard() {
  const picker = form.field("file", "Choose an invoice", {
    type: "file",
    required: true,
    hint: `Or drop one here: REP-900, CSV or Excel, for any month, up to ${MAX_MIB} MiB`,
    onchange: onFileChosen,
  });
  // The service's messages name an option by its command-line flag, so the hint shows that flag.
  const option = ([name, [label, props]]) =>
    form.field(name, label, { hint: `--${name.replace("_", "-")}`, ...props });
  const body = [
    h("div.drop", dropping, picker),
    h(
      "details",
      null,
      h("summary", null, "If it is misread"),
      h("div.fields", null, Object.entries(OPTIONS).map(option)),
    ),
  ];
  const progress = h(
    "p.working",
    null,
    h("progress", { "aria-label": "Checking the invoice" }),
    "Checking. A file of many thousands of invoices can take a minute.",
  );
  return card(
    "Check an invoice",
    null,
    form.element(check, body, "Check"),
    h(
      "div.receipt",
      { "aria-live": "polite" },
      form.busy && progress,
      checked && verdictOf(checked),
    ),
    checked && invoiceResult(checked),
  );
}

/**
 * Checks a file as soon as it is chosen or dropped. If the last file was checked, its options are
 * cleared first, because they could make the service misread this one.
 */
function onFileChosen({ target }) {
  for (const name of checked ? Object.keys(OPTIONS) : []) target.form.elements[name].value = "";
  if (target.files.length) target.form.requestSubmit();
}

/** Sends the form's file to be checked, and keeps the result in `checked`. */
async function check(data) {
  const file = data.get("file");
  const query = Object.fromEntries(Object.keys(OPTIONS).map((name) => [name, textOf(data, name)]));
  query.column = query.column?.split(";").map((pair) => pair.trim());
  checked = null;
  redraw();
  if (file.size > MAX_MIB * 2 ** 20) {
    throw new Refusal(413, `the file is over the limit of ${MAX_MIB} MiB; zip it`, "file");
  }
  try {
    const request = { body: file, query: { ...query, limit: MAX_ROWS_LISTED } };
    checked = { file, query, summary: await send("POST", "invoices/check", request) };
  } catch (error) {
    if (!(error instanceof Refusal) || error.field) throw error;
    // A refusal that names no option is shown beside the file. The service calls the file "body",
    // since it is not told its name, so that word is removed.
    throw new Refusal(error.status, error.message.replaceAll(/(^|; )body\W*/g, "$1"), "file");
  }
}
