import { Agent, type Dispatcher, ProxyAgent } from "undici";
import { parseJson } from "../json/read.js";
import { toJson } from "../json/write.js";
import { messageOf } from "../support/errors.js";
import { LimitExceeded, MAX_MESSAGE_BYTES, NETWORK_TIMEOUT_MS } from "../support/limits.js";
import { version } from "../support/version.js";
import { PlatformError } from "./platform-error.js";
import { type Environment, proxyFor } from "./proxy.js";

export interface HttpRequest {
  method: string;
  url: URL;
  headers?: Record<string, string>;
  /** Bytes go as they are; anything else as JSON. */
  body?: unknown;
  signal: AbortSignal;
}

export interface HttpResponse {
  status: number;
  headers: Record<string, string | string[] | undefined>;
  /** `undefined` if it is not JSON: gateways answer errors in HTML. */
  body: unknown;
}

/** Rejects only with a `PlatformError`, whose kind tells whether the request left. Redirects are not followed. */
export type Http = (request: HttpRequest) => Promise<HttpResponse>;

export function createHttp(env: Environment): Http {
  const dispatchers = new Map<string | undefined, Dispatcher>();
  const dispatcherFor = (url: URL): Dispatcher => {
    const proxy = proxyFor(url, env);
    const dispatcher =
      dispatchers.get(proxy) ??
      (proxy ? new ProxyAgent({ uri: proxy, headersTimeout: NETWORK_TIMEOUT_MS }) : new Agent());
    dispatchers.set(proxy, dispatcher);
    return dispatcher;
  };
  return (request) => exchange(dispatcherFor, request);
}

function optionsOf({ method, url, headers, body }: HttpRequest): Dispatcher.DispatchOptions {
  const json = body !== undefined && !(body instanceof Uint8Array);
  return {
    method,
    origin: url.origin,
    path: url.pathname + url.search,
    headers: {
      accept: "application/json",
      "user-agent": `streamd/${version}`,
      ...(json && { "content-type": "application/json" }),
      ...headers,
    },
    body: body instanceof Uint8Array ? body : json ? toJson(body) : null,
  };
}

/** Uses undici's handler interface, because only that shows the moment at which a request leaves. */
function exchange(dispatcherFor: (url: URL) => Dispatcher, request: HttpRequest): Promise<HttpResponse> {
  const { url, signal } = request;
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    let head: Omit<HttpResponse, "body"> = { status: 0, headers: {} };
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
    const timer = setTimeout(fail, NETWORK_TIMEOUT_MS, `no answer within ${NETWORK_TIMEOUT_MS / 1000} s`);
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
          resolve({ ...head, body: parseJson(Buffer.concat(chunks).toString()) });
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
