// DingTalk Stream. One dialler makes every connection, so there is never more than one attempt under way:
//
//   waiting ─► fetching (a ticket) ─► opening ─► a link; then waiting if more are wanted, else idle
//
// A link is pinged when it falls silent. After `disconnect` it only drains, and its replacement is dialled at once.
import { type Draft, gap } from "../../connector/event.js";
import { type Effect, type Input, type Machine, type Moment, NEVER } from "../../connector/machine.js";
import { asFields, asNumber } from "../../json/read.js";
import type { PlatformError } from "../../net/platform-error.js";
import { backoff, REFUSED_RETRY_MS } from "../../support/backoff.js";
import { LimitExceeded, NETWORK_TIMEOUT_MS } from "../../support/limits.js";
import type { Subscriptions } from "./config.js";
import { answerAck, type Frame, laterAck, type Receipt, readFrame, storedAck } from "./frames.js";

export type StreamTask = { kind: "ticket" } | { kind: "ask"; event: Draft; socket: number; receipt: Receipt };

export type StreamOutcome =
  | { kind: "ticket"; url: string }
  | { kind: "stored" | "refused"; socket: number; receipt: Receipt }
  | { kind: "answer"; socket: number; receipt: Receipt; response: unknown };

type Effects = Effect<StreamTask, StreamOutcome>[];

type Dialler =
  | { name: "idle" | "fetching" }
  | { name: "waiting"; until: number }
  | { name: "opening"; socket: number; until: number };

interface Link {
  openedAt: number;
  heardAtWall: number;
  /** `quiet` is pinged at `until`; `pinged` and `draining` are closed then. */
  phase: "quiet" | "pinged" | "draining";
  until: number;
}

const PING_AFTER_MS = 15_000;
const PONG_WITHIN_MS = 10_000;
/** DingTalk closes a socket 10 s after its `disconnect`. */
const DRAIN_MS = 15_000;
/** Nothing is routed to a draining socket, so a replacement slower than this leaves a gap. */
const HANDOVER_MS = 3000;
/** A link that lasts this long, or brings an event, shows that the failures before it are over. */
const STABLE_MS = 10_000;
/** Replacements asked for by `disconnect` skip this many steps of the backoff. */
const FREE_HANDOVERS = 3;
/** Even when all goes well: DingTalk bans an address that floods it. */
const REDIAL_SPACING_MS = 500;
const CHECKPOINT_EVERY_MS = 30_000;
const OVER_QUOTA =
  "the app is past its monthly DingTalk quota (error 20001), so messages arrive without content; raise the quota";

export class Stream implements Machine<StreamTask, StreamOutcome> {
  #dialler: Dialler = { name: "waiting", until: 0 };
  readonly #links = new Map<number, Link>();
  #lastSocket = 0;
  #failures = 0;
  #dialledAt = -NEVER;
  #checkpointDue = 0;
  /** Set while pushes have no socket to go to. */
  #deaf: { sinceWall: number; excusedUntil: number } | undefined;

  constructor(
    private readonly connections: number,
    private readonly subscriptions: Subscriptions,
    checkpoint: unknown,
  ) {
    const heardAt = asNumber(asFields(checkpoint).heardAt);
    if (heardAt !== undefined) this.#deaf = { sinceWall: heardAt, excusedUntil: -NEVER };
  }

  deadline(): number {
    let soonest = "until" in this.#dialler ? this.#dialler.until : NEVER;
    for (const { until } of this.#links.values()) soonest = Math.min(soonest, until);
    return soonest;
  }

  step(input: Input<StreamTask, StreamOutcome>, moment: Moment): Effects {
    switch (input.kind) {
      case "frame":
        return this.#onFrame(input.socket, input.data, moment);
      case "stored":
        return input.receipt.messageId ? [{ do: "send", socket: input.socket, text: storedAck(input.receipt) }] : [];
      case "refused":
        return input.receipt.style === "event"
          ? [{ do: "send", socket: input.socket, text: laterAck(input.receipt) }]
          : [];
      case "answer":
        return [{ do: "send", socket: input.socket, text: answerAck(input.receipt, input.response) }];
      case "pong":
        return this.#heard(input.socket, moment);
      case "tick":
        return [
          ...[...this.#links].flatMap(([socket, link]) => this.#tend(socket, link, moment)),
          ...this.#dial(moment),
        ];
      case "ticket":
        this.#dialler = { name: "opening", socket: ++this.#lastSocket, until: moment.now + NETWORK_TIMEOUT_MS };
        return [{ do: "open", socket: this.#lastSocket, url: input.url }];
      case "opened":
        return this.#onOpened(input.socket, moment);
      case "closed":
        if (!this.#links.has(input.socket)) return this.#dialFailed(`the socket was refused: ${input.reason}`, moment);
        return this.#lose(input.socket, input.reason, moment, input.oversized);
      case "failed":
        return input.task.kind === "ticket" ? this.#dialFailed(input.error.message, moment, input.error) : [];
    }
  }

  get #serving(): number {
    return [...this.#links.values()].filter(({ phase }) => phase !== "draining").length;
  }

  #dial(moment: Moment): Effects {
    const dialler = this.#dialler;
    if (!("until" in dialler) || moment.now < dialler.until) return [];
    if (dialler.name === "opening") {
      return [{ do: "close", socket: dialler.socket }, ...this.#dialFailed("the handshake took over 10 s", moment)];
    }
    this.#dialler = { name: "fetching" };
    this.#dialledAt = moment.now;
    return [{ do: "task", task: { kind: "ticket" } }];
  }

  #dialFailed(problem: string, { now, random }: Moment, error?: PlatformError): Effects {
    const refused = error?.kind === "credentials";
    this.#dialler = {
      name: "waiting",
      until: now + backoff(++this.#failures, random()) + (refused ? REFUSED_RETRY_MS : 0),
    };
    return [{ do: "report", state: this.#serving > 0 ? "live" : refused ? "failed" : "backoff", problem }];
  }

  #onOpened(socket: number, moment: Moment): Effects {
    const { now, wall } = moment;
    const deaf = this.#deaf;
    this.#deaf = undefined;
    this.#links.set(socket, { openedAt: now, heardAtWall: wall, phase: "quiet", until: now + PING_AFTER_MS });
    this.#dialler = this.#serving < this.connections ? { name: "waiting", until: now } : { name: "idle" };
    this.#checkpointDue = now + CHECKPOINT_EVERY_MS;
    const events = deaf && now > deaf.excusedUntil ? [gap("there was no socket to DingTalk", deaf.sinceWall)] : [];
    return [
      { do: "record", events, checkpoint: { heardAt: wall } },
      { do: "report", state: "live" },
    ];
  }

  #tend(socket: number, link: Link, moment: Moment): Effects {
    if (moment.now < link.until) return [];
    if (link.phase === "quiet") {
      link.phase = "pinged";
      link.until = moment.now + PONG_WITHIN_MS;
      return [{ do: "ping", socket }];
    }
    // DingTalk went on routing pushes to a dead socket, even if others were well.
    const swallowed = link.phase === "pinged" && this.#serving > 1;
    return [{ do: "close", socket }, ...this.#lose(socket, "it did not answer a ping", moment, swallowed)];
  }

  #heard(socket: number, { now, wall }: Moment): Effects {
    const link = this.#links.get(socket);
    if (!link || link.phase === "draining") return [];
    link.heardAtWall = wall;
    link.phase = "quiet";
    link.until = now + PING_AFTER_MS;
    if (now < this.#checkpointDue) return [];
    this.#checkpointDue = now + CHECKPOINT_EVERY_MS;
    return [{ do: "store", events: [], checkpoint: { heardAt: wall } }];
  }

  #onFrame(socket: number, data: Buffer, moment: Moment): Effects {
    let frame: Frame;
    try {
      frame = readFrame(data.toString(), this.subscriptions);
    } catch (error) {
      if (!(error instanceof LimitExceeded)) throw error;
      return [{ do: "close", socket }, ...this.#lose(socket, `a frame was ${error.message}`, moment, true)];
    }
    const effects = this.#heard(socket, moment);
    if (frame.kind === "disconnect") this.#retire(socket, moment);
    if (frame.kind === "answered") effects.push({ do: "send", socket, text: frame.ack });
    if (!("event" in frame)) return effects;

    const { event, receipt } = frame;
    if (event.type !== "system") this.#failures = 0;
    if (frame.overQuota) effects.push({ do: "report", state: "live", problem: OVER_QUOTA });
    effects.push(
      frame.kind === "question"
        ? { do: "task", task: { kind: "ask", event, socket, receipt } }
        : {
            do: "store",
            events: [event],
            stored: { kind: "stored", socket, receipt },
            refused: { kind: "refused", socket, receipt },
          },
    );
    return effects;
  }

  #retire(socket: number, moment: Moment): void {
    const link = this.#links.get(socket);
    if (!link || link.phase === "draining") return;
    link.phase = "draining";
    link.until = moment.now + DRAIN_MS;
    if (this.#serving === 0) this.#deaf = { sinceWall: moment.wall, excusedUntil: moment.now + HANDOVER_MS };
    this.#replace(link, moment, FREE_HANDOVERS);
  }

  #lose(socket: number, reason: string, moment: Moment, lostEvents: boolean): Effects {
    const link = this.#links.get(socket);
    if (!link) return [];
    this.#links.delete(socket);
    if (this.#links.size === 0 || (this.#serving === 0 && link.phase !== "draining")) {
      this.#deaf = { sinceWall: this.#deaf?.sinceWall ?? link.heardAtWall, excusedUntil: -NEVER };
    }
    const problem = `a socket was lost: ${reason}`;
    const effects: Effects = lostEvents ? [{ do: "record", events: [gap(problem, link.heardAtWall)] }] : [];
    if (link.phase === "draining") return effects;
    this.#replace(link, moment, 0);
    return [...effects, { do: "report", state: this.#serving > 0 ? "live" : "backoff", problem }];
  }

  #replace(link: Link, { now, random }: Moment, freeFailures: number): void {
    if (now - link.openedAt >= STABLE_MS) this.#failures = 0;
    if (this.#dialler.name !== "idle") return;
    const delay = backoff(this.#failures++ - freeFailures, random());
    const earliest = freeFailures > 0 ? now : this.#dialledAt + REDIAL_SPACING_MS;
    this.#dialler = { name: "waiting", until: Math.max(now + delay, earliest) };
  }
}
