// Changes a site without undoing what anyone else has changed meanwhile.

import { Refusal, send, tagged } from "../api.js";

const TRIES = 5;
const PAUSE_MS = 400;
const isObject = (value) => value?.constructor === Object;

/** The JSON Merge Patch from one to the other, or undefined if they are the same. */
export function difference(before, after) {
  if (JSON.stringify(before) === JSON.stringify(after)) return undefined;
  if (!isObject(before) || !isObject(after)) return after;
  const fields = Object.keys(after).map((name) => [name, difference(before[name], after[name])]);
  return Object.fromEntries(fields.filter(([, value]) => value !== undefined));
}

/** The path to a field that both patches change, and the value that the other gives it. */
function clash(mine, theirs, path = []) {
  if (theirs === undefined) return undefined;
  if (!isObject(mine)) return [path.join("."), theirs];
  return Object.keys(mine)
    .map((name) => clash(mine[name], theirs[name], [...path, name]))
    .find(Boolean);
}

/** `seen` is the `{value, tag}` that the changes were made to, and is kept up to date. */
export async function saveChanges(seen, changes) {
  const path = `sites/${seen.value.mpan}`;
  for (let tries = 1; ; tries++) {
    const headers = { "If-Match": seen.tag, "Content-Type": "application/merge-patch+json" };
    try {
      return await send("PATCH", path, { body: changes, headers });
    } catch (error) {
      if (error.status !== 412 || tries === TRIES) throw error;
    }
    await new Promise((resume) => setTimeout(resume, PAUSE_MS));
    const now = await tagged(path);
    const [field, value] = clash(changes, difference(seen.value, now.value)) ?? [];
    Object.assign(seen, now);
    if (field) {
      const to = value !== null && typeof value !== "object" ? ` to ${value}` : "";
      const choice = "Cancel to keep theirs, or save again to replace it";
      throw new Refusal(412, `someone else has just changed this${to}. ${choice}`, field);
    }
  }
}

export async function setMuted(mpan, kind, muted) {
  const seen = await tagged(`sites/${mpan}`);
  const others = seen.value.thresholds.muted.filter((each) => each !== kind);
  await saveChanges(seen, { thresholds: { muted: muted ? [...others, kind] : others } });
}
