// Calls the worker. The token goes only in a header.

import { noteAccepted, renewed, token } from "./credentials.js";
import { queryOf } from "./route.js";

const TIMEOUT_MS = 30_000;
const TOO_MANY = 429;

/** The worker answered, and asking again would not help. */
export class Refusal extends Error {
  constructor(status, detail, field, reply) {
    super(detail);
    Object.assign(this, { status, field, reply });
  }
}

/** The worker answered that it cannot just now, and why. */
export class Outage extends Error {}

/** After a 429, the page sends nothing until this time. */
let quietUntil = 0;

async function attempt(path, query, { headers, isDownload, ...request }) {
  while (Date.now() < quietUntil) {
    await new Promise((resume) => setTimeout(resume, quietUntil - Date.now()));
  }
  // Relative, so that the dashboard works behind a proxy that adds a prefix.
  const reply = await fetch(`v1/${path}${queryOf(query)}`, {
    ...request,
    headers: { ...headers, ...(token() && { Authorization: `Bearer ${token()}` }) },
    // A large file takes minutes, in either direction.
    signal: isDownload || request.body instanceof Blob ? null : AbortSignal.timeout(TIMEOUT_MS),
  });
  if (reply.status === TOO_MANY) {
    // The header is a number of seconds or, from some proxies, a date.
    const header = reply.headers.get("Retry-After") ?? "";
    const until = /^\d+$/.test(header) ? Date.now() + 1000 * header : Date.parse(header) || 0;
    quietUntil = Math.max(quietUntil, until, Date.now() + 1000);
  }
  return reply;
}

async function call(path, query, request = {}) {
  const sent = token();
  let reply = await attempt(path, query, request);
  if (reply.status === 401 && (await renewed(sent))) reply = await attempt(path, query, request);
  // A request that got 429 was not acted on, so even a write is safe to send again.
  if (reply.status === TOO_MANY) reply = await attempt(path, query, request);
  if (reply.status !== 401) noteAccepted();
  if (reply.ok) return reply;
  const body = await reply.json().catch(() => ({}));
  const { detail = `the service answered ${reply.status}`, field } = body;
  if (reply.status >= 500 || reply.status === TOO_MANY) throw new Outage(detail);
  throw new Refusal(reply.status, detail, field, body);
}

export const get = async (path, query = {}) => (await call(path, query)).json();
export const ofCustomer = (name) => `customers/${encodeURIComponent(name)}`;

export async function tagged(path) {
  const reply = await call(path, {});
  return { value: await reply.json(), tag: reply.headers.get("ETag") };
}

/** `body` is a file, or goes as JSON. */
export async function send(method, path, { query = {}, body, headers } = {}) {
  const json = body !== undefined && !(body instanceof Blob);
  const reply = await call(path, query, {
    method,
    body: json ? JSON.stringify(body) : body,
    headers: { ...(json && { "Content-Type": "application/json" }), ...headers },
  });
  return reply.status === 204 ? null : reply.json();
}

/** For a part that the page can do without: a refusal gives no items, and its reason. */
export async function getPart(path, query) {
  try {
    return await get(path, query);
  } catch (error) {
    if (error instanceof Refusal && error.status !== 401) {
      return { items: [], refused: error.message, status: error.status };
    }
    throw error;
  }
}

/** A plain link could not carry the token. */
export async function download(path, query, name, request) {
  const reply = await call(path, query, { ...request, isDownload: true });
  const url = URL.createObjectURL(await reply.blob());
  Object.assign(document.createElement("a"), { href: url, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(url), TIMEOUT_MS);
}
