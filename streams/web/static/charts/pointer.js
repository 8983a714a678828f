// Picks out one half hour of the load chart, by mouse, touch or keyboard.

const KEYS = { ArrowLeft: -1, ArrowRight: 1, PageUp: -48, PageDown: 48, Home: -1e4, End: 1e4 };
/** The start of the half hour that is being pointed at. */
let pointed = null;

/** Its position, or -1. */
export const pointedAt = (slots) => slots.findIndex((slot) => slot.start === pointed);

export function pointing(slots, at, plot, { draw, open }) {
  const point = (n) => {
    const start = slots[n]?.start ?? null;
    if (start === pointed) return;
    pointed = start;
    draw();
  };
  const under = (event) =>
    plot.at(event.clientX - event.currentTarget.getBoundingClientRect().left);
  return {
    onpointermove: (event) => point(under(event)),
    onpointerleave: (event) => event.pointerType === "mouse" && point(-1),
    onblur: () => point(-1),
    onclick(event) {
      const n = under(event);
      point(n);
      if (slots[n]) open(slots[n].day);
    },
    onkeydown(event) {
      if (event.key === "Enter" && at >= 0) open(slots[at].day);
      if (!KEYS[event.key] || event.altKey || event.metaKey) return;
      event.preventDefault();
      point(Math.min(Math.max(at + KEYS[event.key], 0), slots.length - 1));
    },
  };
}
