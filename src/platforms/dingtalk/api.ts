import type { Context } from "../../connector/platform.js";
import { asFields, asNumber, asText, type Fields } from "../../json/read.js";
import type { HttpResponse } from "../../net/http-client.js";
import { type FailureKind, kindOfStatus, PlatformError } from "../../net/platform-error.js";
import { RateLimiter } from "../../net/rate-limiter.js";
import { withRetries } from "../../net/retry.js";
import { type Token, TokenCache } from "../../net/token-cache.js";
import { urlOn } from "../../net/url.js";
import { concealPassing } from "../../support/secrets.js";
import { version } from "../../support/version.js";
import { type Settings, subscriptionsOf } from "./config.js";

const ORIGIN = "https://api.dingtalk.com";
const CALLS_A_SECOND = 20;

const KINDS: [code: RegExp, kind: FailureKind][] = [
  [/^InvalidAuthentication$/, "stale-token"],
  [/^authFailed$|^invalidClientId/i, "credentials"],
  [/QpsLimit|too\.fast|^130101$|^410100$/i, "throttled"],
];

export class DingTalkApi {
  readonly #limiter = new RateLimiter(CALLS_A_SECOND);
  readonly #tokens = new TokenCache(() => this.#fetchToken());
  readonly #origin: string;

  constructor(
    private readonly settings: Settings,
    private readonly context: Pick<Context, "http" | "signal">,
  ) {
    this.#origin = settings.apiUrl ?? ORIGIN;
  }

  /** A URL that opens one socket, within 90 s. */
  async socketUrl(signal: AbortSignal): Promise<string> {
    const { clientId, clientSecret, subscribe } = this.settings;
    const { events, callbacks } = subscriptionsOf(subscribe);
    const subscriptions = [
      ...["ping", "disconnect"].map((topic) => ({ type: "SYSTEM", topic })),
      ...(events ? [{ type: "EVENT", topic: "*" }] : []),
      ...[...callbacks].map((topic) => ({ type: "CALLBACK", topic })),
    ];
    const url = urlOn(this.#origin, "/v1.0/gateway/connections/open");
    const body = { clientId, clientSecret, subscriptions, ua: `streamd-sdk-node/${version}` };
    const opened = asFields(resultOf(await this.context.http({ method: "POST", url, body, signal })));
    const [endpoint, ticket] = [asText(opened.endpoint) ?? "", asText(opened.ticket)];
    if (!URL.canParse(endpoint) || !ticket)
      throw new PlatformError("unavailable", "DingTalk's gateway gave no endpoint and ticket");
    concealPassing(ticket);
    return `${endpoint}${endpoint.includes("?") ? "&" : "?"}ticket=${encodeURIComponent(ticket)}`;
  }

  /** `check` may find a failure inside a successful result, and so have the call repeated. */
  call(method: string, path: string, body?: unknown, check?: (result: Fields) => void): Promise<unknown> {
    const url = urlOn(this.#origin, path);
    const attempt = async (token: string): Promise<unknown> => {
      const result = await this.#send(method, url, body, { "x-acs-dingtalk-access-token": token });
      check?.(asFields(result));
      return result;
    };
    return withRetries(() => this.#tokens.use(attempt), this.context.signal, method === "GET");
  }

  /** The address came in an event, so it is used only if it is DingTalk's own; `undefined` if it is not. */
  sessionWebhook(address: unknown): URL | undefined {
    if (typeof address !== "string" || !URL.canParse(address)) return undefined;
    const url = new URL(address);
    concealPassing(url.searchParams.get("session") ?? "");
    if (this.settings.apiUrl) return new URL(`${new URL(this.#origin).origin}${url.pathname}${url.search}`);
    return url.protocol === "https:" && url.host.endsWith(".dingtalk.com") ? url : undefined;
  }

  postToWebhook(url: URL, body: object): Promise<unknown> {
    return withRetries(() => this.#send("POST", url, body), this.context.signal);
  }

  #send(method: string, url: URL, body: unknown, headers?: Record<string, string>): Promise<unknown> {
    const { http, signal } = this.context;
    return this.#limiter.run(async () => resultOf(await http({ method, url, headers, body, signal })));
  }

  async #fetchToken(): Promise<Token> {
    const { clientId: appKey, clientSecret: appSecret } = this.settings;
    const issued = asFields(
      await this.#send("POST", urlOn(this.#origin, "/v1.0/oauth2/accessToken"), { appKey, appSecret }),
    );
    const value = asText(issued.accessToken);
    if (!value) throw new PlatformError("unavailable", "DingTalk gave no access token");
    return { value, lifetimeSeconds: asNumber(issued.expireIn) ?? 7200 };
  }
}

/** The newer API fails by HTTP status and `code`; webhooks, by an `errcode` under HTTP 200. */
function resultOf({ status, body }: HttpResponse): unknown {
  const fields = asFields(body);
  const errcode = asNumber(fields.errcode) || undefined;
  const succeeded = status >= 200 && status < 300;
  if (succeeded && body === undefined && status !== 204)
    throw new PlatformError("unknown", "DingTalk's answer is not JSON");
  if (succeeded && errcode === undefined) return body ?? {};
  const code = errcode ?? asText(fields.code) ?? status;
  const said = asText(fields.message) ?? asText(fields.errmsg) ?? `HTTP ${status}`;
  if (String(code).includes("IpNotInWhiteList")) {
    throw new PlatformError(
      "credentials",
      `DingTalk refused this address (${code}); add it to the app's IP allow-list`,
      code,
    );
  }
  const byStatus = succeeded ? "refused" : status === 401 ? "credentials" : kindOfStatus(status);
  const kind = KINDS.find(([pattern]) => pattern.test(String(code)))?.[1] ?? byStatus;
  const message =
    kind === "credentials"
      ? `DingTalk refused the credentials (${code}: ${said}); check clientId and clientSecret`
      : `DingTalk answered ${code}: ${said}`;
  throw new PlatformError(kind, message, code);
}
