// Selects several alerts in a list, and acknowledges them together.

import { send } from "./api.js";
import { h } from "./dom.js";
import { counted, rounded } from "./format.js";
import { action, redraw } from "./live.js";

/** The ids of the ticked alerts. They are kept here to outlast each refresh of the page. */
const selected = new Set();
addEventListener("hashchange", () => selected.clear());

export const needsAcknowledging = (alert) => alert.open && !alert.acknowledged_at;

/** Draws a checkbox that selects all of `alerts`, or none. Later alerts arrive unselected. */
function checkbox(alerts, label) {
  const count = alerts.filter(({ id }) => selected.has(id)).length;
  const onchange = ({ target }) => {
    for (const { id } of alerts) {
      if (target.checked) selected.add(id);
      else selected.delete(id);
    }
    redraw();
  };
  return h("input", {
    type: "checkbox",
    "aria-label": label,
    checked: count === alerts.length,
    indeterminate: count > 0 && count < alerts.length,
    onchange,
  });
}

/** Draws the checkbox beside one alert. `label` names the alert for a screen reader. */
export function selectOne(alert, label) {
  return h("label.check", null, checkbox([alert], label), "Select");
}

/** Acknowledges the alerts, and returns a message that says how many. */
async function acknowledge(alerts) {
  const body = { alerts: alerts.map(({ mpan, id }) => ({ mpan, id })) };
  const { items, unknown } = await send("POST", "alerts/acknowledge", { body });
  const gone = unknown.length > 0 ? ` ${rounded(unknown.length)} could no longer be found.` : "";
  return `${counted(items.length, "alert")} acknowledged.${gone}`;
}

/** Draws "Select all" for the alerts on show, and a button that acknowledges those selected. */
export function selectionBar(alerts) {
  const chosen = alerts.filter(({ id }) => selected.has(id));
  const label = `Acknowledge ${rounded(chosen.length)} selected`;
  return h(
    "div.selection",
    null,
    h("label.check", null, checkbox(alerts), `Select all ${rounded(alerts.length)}`),
    chosen.length > 0 && action(label, null, () => acknowledge(chosen)),
  );
}
