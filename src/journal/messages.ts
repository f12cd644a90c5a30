// What passes between the journal and the thread that writes it.
import type { RetentionLimits } from "./retention.js";
import type { StateChange } from "./store.js";

export interface WorkerOptions {
  file: string;
  limits: RetentionLimits;
}

export interface Commit {
  kind: "commit";
  /** Connector, type, topic, id and line of each entry in turn: strings cross threads far quicker than objects. */
  fields: string[];
  state: StateChange[];
  /** Asks for retention and, after a failure, for another try. Until then the writer refuses every commit. */
  upkeep?: RetentionLimits;
}

export type Request = Commit | { kind: "close" };

export interface Committed {
  kind: "committed";
  first: number;
  last: number;
  seqs: number[];
  batches: { first: number; last: number; lines: Uint8Array }[];
  upkeepLeft: boolean;
}

export type Reply =
  { kind: "opened" } | Committed | { kind: "failed"; cause: string } | { kind: "fatal"; message: string };
