import type { IncomingHttpHeaders } from "node:http";

/** An HTTP POST from a platform, or from anyone who says they are one. */
export interface Push {
  headers: IncomingHttpHeaders;
  query: URLSearchParams;
  body: Buffer;
  /** When its headers came, by `Date.now()`: the platform's deadline runs from about then. */
  arrivedAt: number;
}

/**
 * Resolves, once the push is stored, with the JSON body of the 200 response.
 * `Unauthorized` becomes 401, `LimitExceeded` 413 and `JournalUnavailable` 503.
 */
export type PushHandler = (push: Push) => Promise<unknown>;

/** Its message is logged and sent back, so it quotes nothing of the request. */
export class Unauthorized extends Error {}
