import { createHmac } from "node:crypto";
import querystring from "node:querystring";
import type { Dispatcher } from "undici";
import { createDispatcher, USER_AGENT } from "../../net/http-client.js";
import { proxyUnlessLoopback } from "../../net/proxy.js";
import { leadingFieldsOf } from "../../protocol/lines.js";
import type { Environment } from "../../support/environment.js";
import { MEBIBYTE } from "../../support/limits.js";
import { digest } from "../../support/secrets.js";
import { Budget } from "./budget.js";
import { Exchange, type Response } from "./exchange.js";

/** For the large responses that are being read or stored. Each is in memory several times over by then. */
const RESPONSE_BUDGET_BYTES = 4 * MEBIBYTE;

export interface EndpointSettings {
  url: string;
  secret?: string;
  timeoutSeconds: number;
}

/** The service at a webhook's URL. */
export class Endpoint {
  readonly #url: URL;
  readonly #headers: Record<string, string> = { "content-type": "application/json", "user-agent": USER_AGENT };
  readonly #key: Buffer | undefined;
  readonly #timeoutSeconds: number;
  readonly #responses = new Budget(RESPONSE_BUDGET_BYTES);
  #connections: Dispatcher | undefined;

  constructor(
    { url, secret, timeoutSeconds }: EndpointSettings,
    private readonly env: Environment,
  ) {
    this.#url = new URL(url);
    this.#key = secret === undefined ? undefined : Buffer.from(secret.slice("whsec_".length), "base64");
    this.#timeoutSeconds = timeoutSeconds;
    const { username, password } = this.#url;
    if (username || password)
      this.#headers.authorization = `Basic ${Buffer.from(querystring.unescape(`${username}:${password}`)).toString("base64")}`;
  }

  /** All of the URL that may be shown: the rest often holds a secret. */
  get host(): string {
    return this.#url.host;
  }

  /** Rejects if there is no response. */
  post(line: Buffer, signal: AbortSignal): Promise<Response> {
    const { origin, pathname, search } = this.#url;
    const headers = this.#headersFor(line);
    this.#connections ??= createDispatcher(proxyUnlessLoopback(this.#url, this.env));
    const exchange = new Exchange(this.#timeoutSeconds, this.#responses, signal);
    // The exchange has its own deadline, which may be longer than undici's.
    const timeouts = { headersTimeout: 0, bodyTimeout: 0 };
    this.#connections.dispatch(
      { method: "POST", origin, path: pathname + search, headers, body: line, ...timeouts },
      exchange,
    );
    return exchange.response;
  }

  close(): void {
    this.#connections?.destroy().catch(() => {});
  }

  #headersFor(line: Buffer): Record<string, string> {
    const { connector, topic, id: eventId } = leadingFieldsOf(line);
    const id = digest(JSON.stringify([connector, topic, eventId]));
    const timestamp = String(Math.floor(Date.now() / 1000));
    // Not by the standardwebhooks package, which hashes in JavaScript and copies the line twice.
    const signature =
      this.#key && createHmac("sha256", this.#key).update(`${id}.${timestamp}.`).update(line).digest("base64");
    return {
      "webhook-id": id,
      "webhook-timestamp": timestamp,
      ...(signature && { "webhook-signature": `v1,${signature}` }),
      ...this.#headers,
    };
  }
}
