import { randomUUID } from "node:crypto";
import { isRetryable, isStopping, NoResponse, needsRestaging } from "../../client/connection.js";
import { consumerIn } from "../../client/consumers.js";
import type { Dialer } from "../../client/dialer.js";
import type { Feed } from "../../client/feed.js";
import { toWireFiles, UnreadableFile } from "../../client/files.js";
import { Link } from "../../client/link.js";
import { asFields, asList } from "../../json/read.js";
import { finishes, type Line } from "../../protocol/message.js";
import { RpcError } from "../../protocol/rpc.js";
import { messageOf, OperatorError } from "../../support/errors.js";
import { lifetime, pause } from "../../support/time.js";
import { say } from "../output.js";
import type { Agent } from "./agent.js";
import { hasFiles, hasMessage } from "./instruction.js";
import { Receipts } from "./receipts.js";

const LISTED_LENGTH = 1000;
const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 1000;
/** Refusals that are closer together than this are one wait, which is logged once. */
const SAME_WAIT_MS = 60_000;

/** Has the daemon carry out the program's lines, each once, however often the connection is lost. */
export class LiveAgent implements Agent {
  readonly #open: AbortController;
  readonly #lines: Link;
  /** The daemon stops reading a connection that has megabytes of replies in hand, and an answer cannot wait. */
  readonly #answers: Link;
  readonly #receipts: Receipts;
  /** Lines with files go one at a time, since each may hold 200 MB. */
  #lastWithFiles: Promise<unknown> = Promise.resolve();
  #refusedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly dialer: Dialer,
    private readonly feed: Pick<Feed, "checkJournal" | "journal">,
    private readonly consumer: string | undefined,
    signal: AbortSignal,
  ) {
    const link = (life: AbortSignal): Link => new Link(dialer, life, (client) => feed.checkJournal(client));
    this.#open = lifetime(signal);
    this.#lines = link(this.#open.signal);
    this.#answers = link(this.#open.signal);
    this.#receipts = new Receipts(link(signal), signal);
  }

  /** It is tried once: a daemon that has gone has let go of the question. */
  async answer({ seq, answer }: Line): Promise<void> {
    try {
      await this.#answers.request("answer", { seq, body: answer });
    } catch (error) {
      if (!(error instanceof RpcError || error instanceof NoResponse)) throw error;
      say(`seq ${seq}: answer failed: ${error.message}`);
    }
  }

  async respond(line: Line, again: boolean): Promise<void> {
    const { seq, call } = line;
    const asks = hasMessage(line) || Boolean(call);
    // The daemon knows the repeat of a consumer's finishing line by its event. Any other it knows only by a key.
    const finishing = this.consumer !== undefined && finishes(line) && !again;
    if (!asks && !finishing) return;
    const queues = Boolean(call) || (asks && !line.draft);
    const params = { key: queues && !finishing ? randomUUID() : undefined, ...line, answer: undefined };
    let refusal = await (hasFiles(line) ? this.#storeWithFiles(params) : this.#store(params));
    if (refusal !== undefined && hasMessage(line) && !line.draft) {
      // A reply that cannot even reach the outbox is listed there all the same, as unsent with its cause.
      refusal = await this.#store({
        ...params,
        reply: line.reply?.slice(0, LISTED_LENGTH),
        files: [{ unreadable: refusal }],
      });
    }
    if (refusal === undefined) return;
    say(`seq ${seq}: ${hasMessage(line) ? "reply" : call ? "call" : "finishing it"} failed: ${refusal}`);
    if (asks && finishing) await this.#store({ seq });
  }

  async setAside(seq: number): Promise<void> {
    const refusal = this.consumer === undefined ? undefined : await this.#store({ seq, setAside: true });
    if (refusal !== undefined) throw new OperatorError(`seq ${seq} cannot be set aside: ${refusal}`);
  }

  /** If the daemon does not say, they stay set aside. */
  async listSetAside(): Promise<number[]> {
    if (this.consumer === undefined) return [];
    const status = await this.#lines.request("status", {}).catch(() => undefined);
    return asList(consumerIn(status, this.consumer, this.dialer).setAside).map(Number);
  }

  close(): Promise<void> {
    this.#open.abort();
    return this.#receipts.close();
  }

  #storeWithFiles(line: Line): Promise<string | undefined> {
    const stored = this.#lastWithFiles.then(() => this.#store(line));
    this.#lastWithFiles = stored;
    return stored;
  }

  /** Resolves with the cause, if it is refused for good. */
  async #store(line: Line & { key?: string; setAside?: true }): Promise<string | undefined> {
    const { consumer, feed } = this;
    let files: unknown[] | undefined;
    for (let wait = FIRST_RETRY_MS; ; wait = Math.min(2 * wait, LONGEST_RETRY_MS)) {
      try {
        if (line.files) files ??= await toWireFiles(line.files, this.#lines.request);
        const result = await this.#lines.request("respond", { consumer, journal: feed.journal, ...line, files });
        for (const id of asList(asFields(result).outbox)) this.#receipts.watch(Number(id), line.seq);
        return undefined;
      } catch (error) {
        if (needsRestaging(error)) files = undefined;
        else if (isRetryable(error)) this.#noteWait(line.seq, error);
        else if (error instanceof RpcError || error instanceof UnreadableFile) return error.message;
        else if (!(error instanceof NoResponse)) throw error;
      }
      await pause(wait, this.#open.signal);
    }
  }

  #noteWait(seq: number, error: unknown): void {
    if (isStopping(error)) return;
    const now = performance.now();
    if (now - this.#refusedAt > SAME_WAIT_MS) say(`seq ${seq}: waiting until it can be stored: ${messageOf(error)}`);
    this.#refusedAt = now;
  }
}
