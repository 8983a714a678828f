// A form in front of the page. It is drawn by itself, so no refresh reaches it.

import { h, patch } from "../dom.js";
import { changed } from "../live.js";
import { Form } from "./form.js";

function open(title, content) {
  const dialog = document.body.appendChild(document.createElement("dialog"));
  const close = () => dialog.close();
  const draw = () => patch(dialog, h("h2", null, title), content(close));
  dialog.ariaLabel = title;
  dialog.onclose = () => {
    removeEventListener("hashchange", close);
    dialog.remove();
  };
  addEventListener("hashchange", close);
  return { dialog, draw, close };
}

/** `save` is given the data, and the data as it began. It gives any words that report it. */
export function ask({ title, verb, fields, save }) {
  const form = new Form("asked", () => draw());
  async function act(data) {
    const report = await save(data, began);
    close();
    changed(report);
  }
  const { dialog, draw, close } = open(title, (onclick) => {
    const cancel = h("button.button", { type: "button", onclick }, "Cancel");
    return form.element(act, fields(form), verb, cancel);
  });
  draw();
  const began = new FormData(dialog.querySelector("form"));
  dialog.showModal();
}

export function confirmed(title, consequence, verb, save) {
  ask({ title, verb, fields: () => h("p", null, consequence), save });
}
