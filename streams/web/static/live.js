// How a control tells the page that something has happened.

import { h, patch } from "./dom.js";
import { doubtAll } from "./memory.js";
import { notice, sentence } from "./parts.js";

const SHOWN_MS = 6000;
let showing;
let saidAt;

export const redraw = () => dispatchEvent(new Event("duos-draw"));

const hush = () => patch(document.getElementById("said"));
addEventListener("hashchange", () => location.hash === saidAt || hush());

/** A failure stays until it is dismissed, or the user goes elsewhere. */
export function say(tone, text) {
  const close = tone !== "good" && h("button.button.small", { onclick: hush }, "Dismiss");
  clearTimeout(showing);
  saidAt = location.hash;
  patch(document.getElementById("said"), h("div.toast", null, notice(tone, text, " ", close)));
  if (!close) showing = setTimeout(hush, SHOWN_MS);
}

export function changed(text) {
  if (text) say("good", text);
  doubtAll();
  dispatchEvent(new Event("duos-changed"));
}

export function whyNot(error) {
  const silence = "The service did not answer, so this may not have been done. Try again.";
  return error instanceof TypeError || error instanceof DOMException
    ? silence
    : sentence(error.message);
}

/** A button that acts at once. `act` gives the words that report it. */
export function action(text, label, act) {
  async function onclick({ currentTarget: button }) {
    if (button.ariaDisabled) return;
    // Not `disabled`, which would take the focus from it.
    button.ariaDisabled = true;
    await act().then(changed, (error) => say("bad", whyNot(error)));
    button.ariaDisabled = null;
  }
  return h("button.button.small", { key: text, "aria-label": label, onclick }, text);
}
