// Requests to the gateway. Paths are relative, so that a proxy may serve the console under a prefix.

const TOKEN = "polgate-token";
const PATIENCE_MS = 10_000;

/** The gateway answered, and said no. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} reason
   */
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

/** @param {string} token */
export function keepToken(token) {
  // A header cannot carry other characters, and no token has them.
  sessionStorage.setItem(TOKEN, token.replace(/[^!-~]/g, "?"));
}

export function hasToken() {
  return sessionStorage.getItem(TOKEN) !== null;
}

/**
 * A GET, or with a body a POST.
 * @param {string} path
 * @param {object} [body]
 */
export async function request(path, body) {
  const headers = new Headers(body && { "content-type": "application/json" });
  if (hasToken()) headers.set("authorization", `Bearer ${sessionStorage.getItem(TOKEN)}`);
  const response = await fetch(`api/v1/${path}`, {
    method: body ? "POST" : "GET",
    body: body ? JSON.stringify(body) : null,
    headers,
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  throw new Refusal(response.status, refusal.error ?? response.statusText);
}

/**
 * @template T
 * @param {string} path
 * @returns {Promise<T>}
 */
export async function get(path) {
  return (await request(path)).json();
}
