// Fields, and a refusal shown beside the one at fault. What is typed lives only in the fields, so
// drawing a form again leaves it alone.

import { Refusal } from "../api.js";
import { h } from "../dom.js";
import { whyNot } from "../live.js";
import { sentence } from "../parts.js";

export class Form {
  /** `{at, text}`, where `at` names a field or a group, or is empty for the whole form. */
  fault = null;
  busy = false;

  constructor(id, draw) {
    Object.assign(this, { id, draw });
  }

  /** `props` may have a `hint`, and `options` as `[value, text]`. */
  field(name, label, { hint, options, wide, ...props } = {}) {
    const id = `${this.id}-${name}`;
    const wrong = this.fault?.at === name;
    const about = [wrong && `${id}-fault`, hint && `${id}-hint`].filter(Boolean).join(" ");
    const all = { id, name, "aria-invalid": wrong && "true", "aria-describedby": about || null };
    const choices = options?.map(([value, text]) => h("option", { value }, text));
    return h(
      "div.field",
      { key: label, class: wide && "wide" },
      h("label", { for: id }, label),
      h(options ? "select" : "input", { autocomplete: "off", ...all, ...props }, choices),
      this.#faultAt(name),
      hint && h("small", { id: `${id}-hint` }, hint),
    );
  }

  check(name, label, checked, value = "yes") {
    return h("label.check", null, h("input", { type: "checkbox", name, value, checked }), label);
  }

  group(name, legend, children, key = name) {
    const about = this.fault?.at === name && `${this.id}-${name}-fault`;
    return h(
      "fieldset",
      { key, name, "aria-describedby": about },
      h("legend", null, legend),
      this.#faultAt(name),
      h("div.fields", null, children),
    );
  }

  /** `act` is given the form's data. */
  element(act, body, verb, ...buttons) {
    const onsubmit = (event) => {
      event.preventDefault();
      if (!this.busy) this.#submit(event.target, act);
    };
    const submit = { "aria-disabled": this.busy && "true" };
    return h(
      "form",
      { key: this.id, novalidate: true, onsubmit },
      h("div.form-body", null, body),
      h(
        "div.form-foot",
        null,
        h("div.form-fault", { role: "alert" }, this.#faultAt("")),
        buttons,
        h("button.button.primary", submit, this.busy ? "Working…" : verb),
      ),
    );
  }

  #faultAt(name) {
    const id = `${this.id}-${name}-fault`;
    return this.fault?.at === name && h("p.fault", { id }, this.fault.text);
  }

  async #submit(element, act) {
    Object.assign(this, { busy: true, fault: null }).draw();
    try {
      checkFilled(element);
      await act(new FormData(element));
    } catch (error) {
      this.fault = faultOf(error, [...element.elements]);
    }
    Object.assign(this, { busy: false }).draw();
    const found = this.fault?.at && element.querySelector(`[name="${this.fault.at}"]`);
    if (!found) return;
    found.closest("details")?.setAttribute("open", "");
    (found.querySelector("input") ?? found).focus();
    found.parentElement.querySelector(".fault")?.scrollIntoView({ block: "nearest" });
  }
}

/** A date that is half typed would otherwise be sent as no date. */
function checkFilled(element) {
  for (const { name, type, value, required, validity } of element.elements) {
    if (validity.badInput) throw new Refusal(422, "finish this, or clear it", name);
    if (required && !value.trim()) {
      throw new Refusal(422, type === "file" ? "choose a file" : "fill this in", name);
    }
  }
}

function faultOf(error, controls) {
  const path = error.field?.split(".") ?? [];
  while (path.length && !controls.some(({ name }) => name === path.join("."))) path.pop();
  if (!path.length) return { at: "", text: whyNot(error) };
  // Beside the field, there is no need to give its path or quote its value.
  const quoted = error.message.startsWith(`${error.field} is `);
  const text = quoted
    ? error.message.replace(/^.*: (Input|String|Decimal input|Tuple)/s, "This")
    : error.message;
  return { at: path.join("."), text: sentence(text) };
}

/** What was typed, or null. */
export const textOf = (data, name) => data.get(name)?.trim() || null;

/** "£1,200" as "1200". Any other comma is left for the service to refuse. */
export function numberOf(data, name) {
  const text = textOf(data, name)?.replace(/^£\s*|\s*(%|kVA)$/gi, "") ?? null;
  return /^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/.test(text) ? text.replaceAll(",", "") : text;
}
