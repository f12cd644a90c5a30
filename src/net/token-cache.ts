import { concealPassing } from "../support/secrets.js";
import { PlatformError } from "./platform-error.js";

export interface Token {
  value: string;
  lifetimeSeconds: number;
}

/** The share of its life after which a token is replaced. */
const RENEW_AT = 0.8;

/** One token at a time. Callers share a refresh, because a new token can cut the life of the one before. */
export class TokenCache {
  #held: { value: string; renewAt: number; expiresAt: number } | undefined;
  #refreshing: Promise<string> | undefined;

  constructor(private readonly fetchToken: () => Promise<Token>) {}

  async get(): Promise<string> {
    const held = this.#held;
    if (held && performance.now() < held.renewAt) return held.value;
    this.#refreshing ??= this.#refresh().finally(() => {
      this.#refreshing = undefined;
    });
    try {
      return await this.#refreshing;
    } catch (error) {
      if (held && performance.now() < held.expiresAt) return held.value;
      throw error;
    }
  }

  /** Makes a call with the token, and once more with a new one if the platform calls it stale. */
  async use<T>(call: (token: string) => Promise<T>): Promise<T> {
    const token = await this.get();
    try {
      return await call(token);
    } catch (error) {
      if (!(error instanceof PlatformError && error.kind === "stale-token")) throw error;
      if (this.#held?.value === token) this.#held = undefined;
      return call(await this.get());
    }
  }

  async #refresh(): Promise<string> {
    const askedAt = performance.now();
    const { value, lifetimeSeconds } = await this.fetchToken().catch((error: unknown) => {
      // Whatever became of this request, the call that needed the token was not made.
      const unknown = error instanceof PlatformError && error.kind === "unknown";
      throw unknown ? new PlatformError("unavailable", error.message, error.platformCode) : error;
    });
    concealPassing(value);
    const lifetimeMs = lifetimeSeconds * 1000;
    this.#held = { value, renewAt: askedAt + lifetimeMs * RENEW_AT, expiresAt: askedAt + lifetimeMs };
    return value;
  }
}
