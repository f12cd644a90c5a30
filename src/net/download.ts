// Fetches a URL that a stranger may have chosen, without letting it reach this machine or its network.
import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { isIP, type LookupFunction } from "node:net";
import { Agent, type Dispatcher } from "undici";
import type { Environment } from "../support/environment.js";
import { MEBIBYTE, NETWORK_TIMEOUT_MS } from "../support/limits.js";
import { untilAborted, within } from "../support/time.js";
import { createDispatcher, USER_AGENT } from "./http-client.js";
import { proxyFor } from "./proxy.js";
import { isLocalName, isPublicAddress } from "./public-address.js";

const LIMITS = { bytes: 100 * MEBIBYTE, silenceMs: 30_000, totalMs: 10 * 60_000 };
const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];

export interface DownloadOptions {
  /** Its origin is the operator's own choice, so it may be private. */
  apiUrl?: string;
  env: Environment;
  signal: AbortSignal;
  resolve?: (name: string) => Promise<LookupAddress[]>;
  limits?: Partial<typeof LIMITS>;
}

/** Gives the content to `write`, piece by piece, and resolves with its media type. An error never quotes the URL's path. */
export async function download(
  address: string,
  write: (chunk: Buffer) => Promise<unknown>,
  options: DownloadOptions,
): Promise<string | undefined> {
  const { bytes, silenceMs, totalMs } = { ...LIMITS, ...options.limits };
  let dispatcher: Dispatcher | undefined;
  let ended = false;

  async function follow(): Promise<{ type: string | undefined }> {
    let url = httpUrl(address);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const next = await dispatcherFor(url, options);
      if (ended) break;
      dispatcher = next;
      const response = await dispatcher.request({
        method: "GET",
        origin: url.origin,
        path: url.pathname + url.search,
        headers: { accept: "*/*", "user-agent": USER_AGENT },
        headersTimeout: silenceMs,
        bodyTimeout: silenceMs,
      });
      const { statusCode, headers, body } = response;
      body.on("error", () => {});
      if (statusCode === 200) return { type: await copy(response, write, bytes) };
      if (!REDIRECTS.includes(statusCode) || typeof headers.location !== "string") {
        throw new Error(`${url.host} answered with HTTP ${statusCode}`);
      }
      await dispatcher.destroy();
      url = httpUrl(headers.location, url);
    }
    throw new Error(`it is redirected more than ${MAX_REDIRECTS} times`);
  }

  try {
    const stopped = untilAborted(options.signal).then(() => Promise.reject(new Error("it was interrupted")));
    const done = await within(totalMs, Promise.race([follow(), stopped]));
    if (!done) throw new Error(`it took longer than ${totalMs / 1000} s`);
    return done.type;
  } finally {
    ended = true;
    await dispatcher?.destroy();
  }
}

function httpUrl(address: string, base?: URL): URL {
  const url = URL.canParse(address, base?.href) ? new URL(address, base) : undefined;
  if (url?.protocol !== "http:" && url?.protocol !== "https:") throw new Error("only http and https URLs are fetched");
  return url;
}

/** A name is looked up once, and the connection goes to the addresses that were checked, whatever it means later. */
async function dispatcherFor(url: URL, { apiUrl, env, resolve = resolveAll }: DownloadOptions): Promise<Dispatcher> {
  const trusted = apiUrl !== undefined && url.origin === new URL(apiUrl).origin;
  const proxy = proxyFor(url, env);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  const family = isIP(host);
  const addresses = family
    ? [{ address: host, family }]
    : await resolve(host).catch((error: unknown) => {
        // Behind a proxy, it is often only the proxy that can look up public names.
        if (proxy && (trusted || !isLocalName(host))) return [];
        throw error;
      });
  if (!trusted && addresses.some(({ address }) => !isPublicAddress(address))) {
    throw new Error(`${url.host} is a loopback, link-local or private address, and not the connector's apiUrl`);
  }
  if (proxy) return createDispatcher(proxy);
  const checked: LookupFunction = (_name, _options, found) => found(null, addresses);
  return new Agent({ connect: { lookup: checked, autoSelectFamily: true, timeout: NETWORK_TIMEOUT_MS } });
}

function resolveAll(name: string): Promise<LookupAddress[]> {
  return lookup(name, { all: true });
}

async function copy(
  { headers, body }: Dispatcher.ResponseData,
  write: (chunk: Buffer) => Promise<unknown>,
  most: number,
): Promise<string | undefined> {
  const check = (size: number): void => {
    if (size > most) throw new Error(`it is larger than the limit of ${most / MEBIBYTE} MB`);
  };
  check(Number(headers["content-length"]));
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    check(size);
    await write(chunk);
  }
  return headers["content-type"]?.toString().split(";")[0]?.trim().toLowerCase();
}
