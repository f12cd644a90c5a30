import type { Journal } from "../journal/journal.js";
import type { LeaseRecord } from "./lease-store.js";
import type { Publisher } from "./publisher.js";

export interface CheckpointHome {
  journal: Pick<Journal, "state" | "last" | "append" | "problem">;
  publisher: Pick<Publisher, "reaches">;
  /** Names this daemon's journal, across restarts. */
  writer: string;
}

export interface Snapshot {
  value: unknown;
  /** When it was the journal's newest, by `performance.now()`. */
  asOf: number;
}

const PUBLISH_WAIT_MS = 200;

/** What a holder may share of its checkpoint: never one whose events the stream lacks, or a successor would skip them. */
export class SharedCheckpoint {
  #waiting: (Snapshot & { seq: number }) | undefined;

  /** Puts the shared checkpoint in the journal, unless the journal's own has gone on from it. */
  static async adopt(
    home: CheckpointHome,
    key: string,
    { writer, checkpoint }: LeaseRecord,
  ): Promise<SharedCheckpoint> {
    const foreign = checkpoint !== undefined && writer !== home.writer;
    await home.journal.append({ entries: [], state: foreign ? { key, value: checkpoint } : undefined });
    return new SharedCheckpoint(home, key, { value: checkpoint, asOf: 0 });
  }

  private constructor(
    private readonly home: CheckpointHome,
    private readonly key: string,
    private published: Snapshot,
  ) {}

  /** A snapshot waits for its events rather than yield to a newer one, which under load would never be reached. */
  async newest(): Promise<Snapshot> {
    const { journal, publisher } = this.home;
    const now = { value: journal.state.get(this.key), asOf: performance.now(), seq: journal.last };
    if (now.value === this.published.value || (await publisher.reaches(now.seq, PUBLISH_WAIT_MS))) {
      this.published = now;
      this.#waiting = undefined;
    } else if (!this.#waiting || (await publisher.reaches(this.#waiting.seq, 0))) {
      this.published = this.#waiting ?? this.published;
      this.#waiting = now;
    }
    return this.published;
  }
}
