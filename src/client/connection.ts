import { asFields, asNumber, parseTrustedJson } from "../json/read.js";
import { toJsonLine } from "../json/write.js";
import { ErrorCode, EVENT_PREFIX, RpcError, resultOf } from "../protocol/rpc.js";
import { OperatorError } from "../support/errors.js";
import { LimitExceeded, MAX_MESSAGE_BYTES } from "../support/limits.js";
import { type Deferred, deferred, within } from "../support/time.js";
import type { Numbering } from "./numbering.js";
import type { Transport } from "./transport.js";

const QUICK_MS = 15_000;

/** The request may or may not have been carried out. */
export class NoResponse extends OperatorError {}

/** Whether the request was not carried out, and can be made again once the daemon is back. */
export function isStopping(error: unknown): boolean {
  return error instanceof RpcError && error.code === ErrorCode.stopping;
}

/** The same, for any passing reason: the daemon may also have too many clients, or a full disk. */
export function isRetryable(error: unknown): boolean {
  return isStopping(error) || (error instanceof RpcError && asFields(error.data).retryable === true);
}

export function needsRestaging(error: unknown): boolean {
  return error instanceof RpcError && asFields(error.data).restage === true;
}

const GONE = { error: { code: ErrorCode.stopping, message: "the daemon went away before it was asked" } };

/** Nothing more is read from the daemon until the promise settles, which is the client's backpressure. */
export type EventListener = (lines: Buffer[], caughtUp: boolean) => Promise<void>;

export class ControlClient {
  /** Resolves when the connection has ended, and rejects if the listener does. */
  readonly closed: Promise<void>;
  listener: EventListener | undefined;
  /** Hears that an event that was sent has been finished by `skip`, after the listener has had that event. */
  onSkipped: ((seq: number) => void) | undefined;
  readonly #pending = new Map<number, Deferred<unknown>>();
  #nextId = 1;
  /** The daemon's last words, if it turned the connection away. */
  #refusal: unknown;

  constructor(
    private readonly transport: Transport,
    private readonly numbering: Numbering = {},
  ) {
    this.closed = this.#read();
    this.closed.catch(() => {});
  }

  get open(): boolean {
    return this.transport.open;
  }

  /** @throws RpcError, NoResponse */
  async request(method: string, params: object = {}, timeoutMs = QUICK_MS): Promise<unknown> {
    const id = this.#nextId++;
    const line = toJsonLine({ jsonrpc: "2.0", id, method, params: Object.assign({}, this.numbering, params) });
    if (Buffer.byteLength(line) > MAX_MESSAGE_BYTES) {
      throw new RpcError(ErrorCode.invalidRequest, `the request is ${LimitExceeded.size().message}`);
    }
    const pending = deferred<unknown>();
    this.#pending.set(id, pending);
    if (this.open) this.transport.send(line, () => pending.resolve(GONE));
    else pending.resolve(this.#refusal ?? GONE);
    const response = await within(timeoutMs, pending.promise);
    this.#pending.delete(id);
    if (response === undefined) throw new NoResponse(`the daemon did not answer ${method}, so its outcome is unknown`);
    return resultOf(response);
  }

  notify(method: string, params: object): void {
    if (this.open) this.transport.send(toJsonLine({ jsonrpc: "2.0", method, params }));
  }

  close(): void {
    this.transport.close();
  }

  async #read(): Promise<void> {
    try {
      for await (const lines of this.transport.receive()) await this.#take(lines);
    } finally {
      this.close();
      for (const pending of this.#pending.values()) pending.resolve(this.#refusal);
    }
  }

  async #take(lines: Buffer[]): Promise<void> {
    const events: Buffer[] = [];
    const skipped: number[] = [];
    let caughtUp = false;
    for (const line of lines) {
      if (EVENT_PREFIX.equals(line.subarray(0, EVENT_PREFIX.length))) {
        events.push(line.subarray(EVENT_PREFIX.length, -1));
        continue;
      }
      const message = asFields(parseTrustedJson(line.toString()));
      if (message.method === "caught_up") caughtUp = true;
      else if (message.method === "skipped") skipped.push(asNumber(asFields(message.params).seq) ?? 0);
      else if (message.id === null) this.#refusal = message;
      else this.#pending.get(asNumber(message.id) ?? 0)?.resolve(message);
    }
    if (events.length > 0 || caughtUp) await this.listener?.(events, caughtUp);
    for (const seq of skipped) this.onSkipped?.(seq);
  }
}
