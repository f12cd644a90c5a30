import type * as v from "valibot";
import type { Config } from "../config/load.js";
import type { Consumers } from "../consumers/consumers.js";
import type { Reading } from "../consumers/subscription.js";
import type { Journal } from "../journal/journal.js";
import { asFields } from "../json/read.js";
import type { Outbox } from "../outbox/outbox.js";
import { checkParams, helpOf, type ParamHelp, type ParamsSchema } from "../protocol/params.js";
import type { Answers } from "../supervisor/answers.js";
import type { Supervisor } from "../supervisor/supervisor.js";
import { InvalidRequest } from "../support/errors.js";
import { Access } from "./access.js";
import { type Events, JournalEvents, streamEvents } from "./events.js";
import type { Grant } from "./grant.js";
import { numberingOf, viewFor } from "./numbering.js";
import type { Peers } from "./peers.js";
import { narrow, type Permission, vet } from "./permissions.js";
import type { SharedStream, View } from "./shared-stream.js";

/** What the methods act on, and every door is given. */
export interface Core {
  journal: Journal;
  consumers: Consumers;
  supervisor: Supervisor;
  answers: Answers;
  outbox: Outbox;
  /** Both are absent without NATS. */
  peers?: Peers | undefined;
  shared?: SharedStream | undefined;
  /** Methods that only this daemon has, such as the demo's. */
  ownMethods?: Record<string, Method> | undefined;
  /** A stop has been asked for, and waits for load balancers to notice. */
  draining: boolean;
  /** Aborts when the daemon begins to stop. */
  stopping: AbortSignal;
  reload(): Promise<unknown>;
}

/** A connection on which events can be sent. */
export interface Stream {
  /** Aborts when the client is gone. */
  signal: AbortSignal;
  subscription?: Reading | undefined;
}

/** Who is calling. */
export interface Session {
  /** Absent where whoever can reach the door may do everything, as on the sockets. */
  grant?: Grant;
  stream?: Stream;
  /** It is another daemon, which has passed the call on already. */
  peer?: boolean;
}

export interface Method {
  summary: string;
  params: ParamHelp[];
  /** It does all that it can before it first waits, so requests take effect in the order in which they came. */
  run(params: unknown, core: Core, session: Session): unknown;
}

/** What a method is told of its caller. */
export interface Caller extends Session {
  /** Narrows a result to what exists for the caller. The params have been narrowed already. */
  access: Access;
  events: Events;
  /** Set where the caller's seqs and consumers are those of the stream of all nodes. */
  cluster?: SharedStream;
  /** The same, and only if the request names an event. */
  view?: View;
}

interface Declaration<S extends ParamsSchema> extends Permission<v.InferOutput<S>> {
  summary: string;
  params: S;
  /** Why it is refused with `cluster`, if it is. */
  notInCluster?: string | ((params: v.InferOutput<S>) => string | false | undefined);
  run(params: v.InferOutput<S>, core: Core, caller: Caller): unknown;
}

const CLUSTER_HELP = {
  name: "cluster",
  required: false,
  doc: "true if seqs and consumers are the stream's, of all nodes",
};

/** One declaration gives a method's validation, its permission, its types and its help, through whatever door. */
export function method<S extends ParamsSchema>(declared: Declaration<S>): Method {
  const { summary, params, notInCluster, run } = declared;
  const takesCluster = typeof notInCluster !== "string" && ("seq" in params.entries || "consumer" in params.entries);
  return {
    summary,
    params: [...helpOf(params), ...(takesCluster ? [CLUSTER_HELP] : [])],
    run(given, core, session) {
      const access = new Access(core, session.grant);
      const { params: own, cluster } = numberingOf(given, core, session);
      const checked = vet(declared, () => checkParams(params, own), access);
      const runFor = (caller: Caller): unknown => run(narrow(declared, checked, core, caller), core, caller);
      const caller = { access, events: new JournalEvents(core.journal), cluster: cluster?.stream, ...session };
      if (!cluster) return runFor(caller);
      const refusal = typeof notInCluster === "function" ? notInCluster(checked) : notInCluster;
      if (refusal) throw new InvalidRequest(`that cannot be done with cluster: ${refusal}`);
      const fetched = viewFor(asFields(checked), cluster, caller);
      return (
        fetched?.then((view) => runFor({ ...caller, view, events: streamEvents(view, core.journal) })) ?? runFor(caller)
      );
    },
  };
}

/** A way in or out. It translates its protocol to the methods, and knows no other door. */
export interface Door {
  open(): Promise<void>;
  /** Takes up what a reload may change. */
  configure?(config: Config): void | Promise<void>;
  /** Called once the connectors have stopped, and also if `open` failed. */
  close(): Promise<void>;
}
