// Stores the token that the page sends, and gets one from the supplier's OpenID Connect provider.
//
// An API token that the user pastes in is kept in sessionStorage, so it lasts as long as the tab.
// The provider's ID token is kept in localStorage, which all tabs share, so that a link in an alert
// opens without another sign-in. That token expires by itself. The refresh token, which can renew
// it, stays in the tab that signed in.

const PASTED_TOKEN_KEY = "duos-token";
const ID_TOKEN_KEY = "duos-id-token";
const REFRESH_TOKEN_KEY = "duos-refresh-token";
const ATTEMPT_KEY = "duos-sign-in";

/** Why the last sign-in through the provider failed, if it did. */
export let signInFault = null;
/**
 * An ID token that has just been issued, until the service accepts it. If the service refuses it
 * instead, it is not renewed, because the next one would be refused too.
 */
let untriedToken = null;
/** The renewal that is under way, which requests that were refused together all wait for. */
let pendingRenewal = null;

export const pastedToken = () => sessionStorage.getItem(PASTED_TOKEN_KEY);
export const token = () => pastedToken() ?? localStorage.getItem(ID_TOKEN_KEY);
export const keepToken = (value) => sessionStorage.setItem(PASTED_TOKEN_KEY, value);

export function forgetToken() {
  sessionStorage.removeItem(PASTED_TOKEN_KEY);
  sessionStorage.removeItem(REFRESH_TOKEN_KEY);
  localStorage.removeItem(ID_TOKEN_KEY);
}

/** Sends one step of the sign-in to the service, and returns its answer or throws its reason. */
async function post(step, body) {
  const headers = { "Content-Type": "application/json" };
  const request = { method: "POST", headers, body: JSON.stringify(body) };
  const reply = await fetch(`sign-in/${step}`, request);
  const answer = await reply.json();
  if (!reply.ok) throw new Error(answer.detail);
  return answer;
}

function keepSession({ token: idToken, refresh_token: refreshToken }) {
  untriedToken = idToken;
  localStorage.setItem(ID_TOKEN_KEY, idToken);
  if (refreshToken) sessionStorage.setItem(REFRESH_TOKEN_KEY, refreshToken);
}

/** Notes that the service has accepted the token, so that a later refusal means it has expired. */
export const noteAccepted = () => (untriedToken = null);

/** Asks the service whether single sign-on is set up. */
export async function hasProvider() {
  return (await (await fetch("sign-in")).json()).available;
}

/** Sends the user to the provider's sign-in page, and remembers which view to come back to. */
export async function beginSignIn() {
  try {
    const started = await post("start", { redirect_uri: location.origin + location.pathname });
    const { url, ...attempt } = started;
    forgetToken();
    sessionStorage.setItem(ATTEMPT_KEY, JSON.stringify({ ...attempt, view: location.hash }));
    location.assign(url);
  } catch (error) {
    signInFault = error.message;
  }
}

/**
 * Completes a sign-in if the provider has just sent the user back, and otherwise does nothing. It
 * restores the view that the user left, and exchanges the code in the URL for an ID token.
 */
export async function finishSignIn() {
  const answer = new URLSearchParams(location.search);
  if (!answer.has("code") && !answer.has("error")) return;
  const { view = "", ...attempt } = JSON.parse(sessionStorage.getItem(ATTEMPT_KEY)) ?? {};
  sessionStorage.removeItem(ATTEMPT_KEY);
  history.replaceState(null, "", location.pathname + view);
  try {
    if (!attempt.state || (answer.get("state") !== attempt.state && answer.has("code"))) {
      throw new Error("that sign-in did not begin in this tab; try again");
    }
    if (answer.has("error")) {
      throw new Error(`the provider did not sign you in (${answer.get("error")})`);
    }
    keepSession(await post("finish", { ...attempt, code: answer.get("code") }));
  } catch (error) {
    signInFault = error.message;
  }
}

/**
 * Tries to replace an ID token that the service has refused, and returns whether there is another
 * to try. A pasted token is never replaced.
 */
export async function renewed(refused) {
  if (pastedToken() || !refused || refused === untriedToken || signInFault) return false;
  // Another request or tab has already replaced the token, or has signed out.
  if (token() !== refused) return Boolean(token());
  pendingRenewal ??= renew().finally(() => (pendingRenewal = null));
  return pendingRenewal;
}

/** Returns true if the refresh token got a new ID token. Otherwise it starts a new sign-in. */
async function renew() {
  const refreshToken = sessionStorage.getItem(REFRESH_TOKEN_KEY);
  try {
    if (refreshToken) {
      keepSession(await post("renew", { refresh_token: refreshToken }));
      return true;
    }
  } catch {
    // Not every provider renews an ID token, but any will issue one to someone it has signed in.
  }
  await beginSignIn();
  return false;
}
