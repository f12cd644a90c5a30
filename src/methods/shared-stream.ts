// The stream that holds the events of all nodes, as the methods use it. What NATS fails to do is `JournalUnavailable`.
import type { Finish } from "../consumers/finish.js";
import type { Reading, Wanted } from "../consumers/subscription.js";
import type { Status } from "../protocol/status.js";

export interface SharedStream {
  /** Fetches what one request names. Views resolve in the order in which they were asked for. */
  view(seqs: readonly number[], consumer: string | undefined): Promise<View>;
  /** `admit` is shown the names there are before one is added, and may throw. */
  subscribe(wanted: SharedWanted, admit: (names: string[]) => void, signal: AbortSignal): Reading;
  forget(consumer: string): Promise<void>;
  status(): Promise<Pick<Status, "journal" | "consumers">>;
}

export type SharedWanted = Wanted & { from: "oldest" | "now" | number };

export interface View {
  id: string;
  first: number;
  last: number;
  /** As its node published it, so with that node's seq. */
  lineAt(seq: number): Buffer | undefined;
  consumer: SharedConsumer | undefined;
}

export interface SharedConsumer {
  /** Differs from that of any earlier consumer of this name, and changes when seqs come to mean other events. */
  id: string;
  isFinished(seq: number): boolean;
  /** It waits for `answer` to be stored, and with `upTo` for all earlier answers too. */
  finish(finish: Finish, answer: Promise<unknown>): Promise<void>;
  /** Finishes all up to `seq` but what is set aside. */
  ack(seq: number): Promise<void>;
  skip(seq: number): Promise<void>;
}
