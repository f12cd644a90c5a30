import { type HttpReply, Quota } from "../base/index.js";

export interface RateLimit {
  calls: number;
  seconds: number;
}

/** KOOK's rate limits: a bucket for each endpoint, and one over them all. */
export class Limits {
  refused = 0;
  readonly #buckets = new Map<string, Quota>();
  #blockedUntil = 0;

  constructor(private readonly limit: RateLimit) {}

  exceedGlobal(seconds: number): void {
    this.#blockedUntil = Date.now() + seconds * 1000;
  }

  /** Makes a call if the limits allow it, and says in its headers what is left of them. */
  apply(bucket: string, call: () => HttpReply): HttpReply {
    const quota = this.#buckets.get(bucket) ?? new Quota(this.limit.calls, this.limit.seconds * 1000);
    this.#buckets.set(bucket, quota);
    const blockedMs = this.#blockedUntil - Date.now();
    const global = blockedMs > 0;
    const allowed = !global && quota.take();
    const headers = {
      "X-Rate-Limit-Bucket": bucket,
      "X-Rate-Limit-Limit": String(quota.calls),
      "X-Rate-Limit-Remaining": String(global ? 0 : quota.remaining),
      "X-Rate-Limit-Reset": String(Math.ceil((global ? blockedMs : quota.resetsInMs) / 1000)),
      ...(global ? { "X-Rate-Limit-Global": "" } : {}),
    };
    if (allowed) return { ...call(), headers };
    this.refused++;
    return { status: 429, headers, body: { code: 429, message: "请求过于频繁", data: {} } };
  }
}
