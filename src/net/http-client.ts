import { Readable } from "node:stream";
import { Agent, type Dispatcher, ProxyAgent } from "undici";
import { parseJson } from "../json/read.js";
import { toJson } from "../json/write.js";
import type { Environment } from "../support/environment.js";
import { messageOf } from "../support/errors.js";
import { LimitExceeded, MAX_MESSAGE_BYTES, NETWORK_TIMEOUT_MS } from "../support/limits.js";
import { version } from "../support/package.js";
import { Multipart } from "./multipart.js";
import { PlatformError } from "./platform-error.js";
import { proxyFor } from "./proxy.js";

export interface HttpRequest {
  method: string;
  url: URL;
  headers?: Record<string, string>;
  /** Anything but a `Multipart` goes as JSON. */
  body?: unknown;
  signal: AbortSignal;
}

export interface HttpResponse {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  /** `undefined` if it is not JSON: gateways answer errors in HTML. */
  body: unknown;
  /** Of a body that is an HTML page: often the only words that say who refused, and why. */
  title?: string;
}

export const USER_AGENT = `streamd/${version}`;

/** An upload gets a further second for each so many bytes. */
const SLOWEST_UPLOAD_BYTES_A_SECOND = 50_000;
const HTML_TITLE = /<title[^>]{0,100}>([^<]{1,200})/i;
const TITLE_WITHIN_CHARACTERS = 16_384;

/** Rejects only with a `PlatformError`, whose kind tells whether the request left. Redirects are not followed. */
export type Http = (request: HttpRequest) => Promise<HttpResponse>;

export function createHttp(env: Environment): Http {
  const dispatchers = new Map<string | undefined, Dispatcher>();
  const dispatcherFor = (url: URL): Dispatcher => {
    const proxy = proxyFor(url, env);
    const dispatcher = dispatchers.get(proxy) ?? createDispatcher(proxy);
    dispatchers.set(proxy, dispatcher);
    return dispatcher;
  };
  return (request) => exchange(dispatcherFor, request);
}

/** A pool of connections, direct unless a proxy is given. */
export function createDispatcher(proxy: string | undefined): Dispatcher {
  return proxy ? new ProxyAgent({ uri: proxy, headersTimeout: NETWORK_TIMEOUT_MS }) : new Agent();
}

function optionsOf({ method, url, headers, body }: HttpRequest): Dispatcher.DispatchOptions {
  const encoded = encode(body);
  return {
    method,
    origin: url.origin,
    path: url.pathname + url.search,
    headers: { accept: "application/json", "user-agent": USER_AGENT, ...encoded.headers, ...headers },
    body: encoded.body,
    // The request's own deadline covers it, and may be longer than undici's.
    headersTimeout: 0,
  };
}

function encode(body: unknown): { headers?: Record<string, string>; body: Readable | string | null } {
  if (body === undefined) return { body: null };
  if (!(body instanceof Multipart)) return { headers: { "content-type": "application/json" }, body: toJson(body) };
  return {
    headers: { "content-type": body.contentType, "content-length": String(body.size) },
    body: Readable.from(body.chunks(), { objectMode: false }),
  };
}

function timeoutOf({ body }: HttpRequest): number {
  const uploaded = body instanceof Multipart ? body.size : 0;
  return NETWORK_TIMEOUT_MS + 1000 * Math.floor(uploaded / SLOWEST_UPLOAD_BYTES_A_SECOND);
}

function contentOf(text: string): Pick<HttpResponse, "body" | "title"> {
  const body = parseJson(text);
  const title = body === undefined ? HTML_TITLE.exec(text.slice(0, TITLE_WITHIN_CHARACTERS))?.[1] : undefined;
  return title ? { body, title: title.replace(/\s+/g, " ").trim() } : { body };
}

/** Uses undici's handler interface, because only that shows the moment at which a request leaves. */
function exchange(dispatcherFor: (url: URL) => Dispatcher, request: HttpRequest): Promise<HttpResponse> {
  const { url, signal } = request;
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    let head: Pick<HttpResponse, "status" | "headers"> = { status: 0, headers: {} };
    let sent: Dispatcher.DispatchController | undefined;
    let failure: PlatformError | undefined;

    const finish = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", onAbort);
    };
    const fail = (cause: string): void => {
      if (failure) return;
      finish();
      failure = sent
        ? new PlatformError("unknown", `the outcome of a request to ${url.host} is unknown: ${cause}`)
        : new PlatformError("unavailable", `${url.host} cannot be reached: ${cause}`);
      sent?.abort(failure);
      reject(failure);
    };
    const onAbort = (): void => fail("the connector is stopping");
    const timeoutMs = timeoutOf(request);
    const timer = setTimeout(fail, timeoutMs, `no answer within ${timeoutMs / 1000} s`);
    signal.addEventListener("abort", onAbort);

    const handler: Dispatcher.DispatchHandler = {
      onRequestStart(controller) {
        if (failure) controller.abort(failure);
        else sent = controller;
      },
      onResponseStart(_, status, headers) {
        head = { status, headers };
      },
      onResponseData(_, chunk) {
        size += chunk.length;
        if (size > MAX_MESSAGE_BYTES) fail(LimitExceeded.size().message);
        else chunks.push(chunk);
      },
      onResponseEnd() {
        try {
          resolve({ status: head.status, headers: head.headers, ...contentOf(Buffer.concat(chunks).toString()) });
          finish();
        } catch (error) {
          fail(messageOf(error));
        }
      },
      onResponseError: (_, error) => fail(messageOf(error)),
    };
    try {
      if (signal.aborted) onAbort();
      else dispatcherFor(url).dispatch(optionsOf(request), handler);
    } catch (error) {
      fail(messageOf(error));
    }
  });
}
