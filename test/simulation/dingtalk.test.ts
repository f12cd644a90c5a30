import fc from "fast-check";
import { expect, test } from "vitest";
import { subscriptionsOf, Topic } from "../../src/platforms/dingtalk/config.js";
import { Stream, type StreamOutcome, type StreamTask } from "../../src/platforms/dingtalk/stream.js";
import { HANDSHAKE_SPELLS, Model, type Moves } from "./model.js";
import { RUNS, SEED, simulate } from "./schedules.js";
import type { Wire } from "./wire.js";
import { Recent, type World } from "./world.js";

const RESEND_MS = 20_000;
const COPIES = 3;
/** A break this short is no gap, though a card that is pushed in it is lost. */
const BRIEF_MS = 3000;
/** The daemon dates a gap by what it heard, a few trips after the platform sent it. */
const SLACK_MS = 1000;
/** Refused credentials rest for 60 s and a backoff of 30; before that, a call may be hanging. */
const RECOVERY_MS = 105_000;
const TOO_DEEP = `${"[".repeat(201)}${"]".repeat(201)}`;

interface Push {
  n: number;
  kind: "event" | "message" | "card" | "too deep";
  sentAt: number[];
  acknowledged: boolean;
}

/** Spreads pushes over the sockets that it thinks open. It resends events and messages a few times, and cards never. */
class DingTalk extends Model<StreamTask, StreamOutcome> {
  readonly #pushes = new Map<number, Push>();
  readonly #tickets = new Set<string>();
  readonly #briefBreaks: [from: number, to: number][] = [];
  readonly #lastSecond = new Recent(this.world, 1000);
  #links: Wire[] = [];
  #fetchingFor: unknown;

  constructor(
    world: World,
    private readonly connections: number,
  ) {
    super(world);
  }

  readonly moves: Moves = {
    ...this.commonMoves(...HANDSHAKE_SPELLS, "tickets expire"),
    traffic: (size) => {
      for (let i = 0; i <= size % 5; i++) this.#push(this.world.pick(["event", "message", "card"]));
    },
    "a copy": () => this.#send(this.world.pick([...this.#pushes.values()].filter(({ kind }) => kind !== "card"))),
    "too deep": () => this.#push("too deep"),
    oversized: () => this.#anyLink()?.sendOversized(),
    "half open": () => Object.assign(this.#anyLink() ?? {}, { halfOpen: true }),
    reset: () => {
      if (this.connections > 1) this.#briefBreaks.push([this.world.now - BRIEF_MS, this.world.now]);
      this.#anyLink()?.reset();
    },
    disconnect: () => this.#disconnect(this.#anyLink()),
  };

  protected machineFrom(checkpoint: unknown) {
    return new Stream(this.connections, subscriptionsOf(["messages", "cards", "events"]), checkpoint);
  }

  perform(task: StreamTask, answer) {
    const { world, run } = this;
    if (task.kind === "ask") {
      const { socket, receipt } = task;
      return run.journal.store([task.event], undefined, (stored) =>
        answer({ kind: stored ? "answer" : "refused", socket, receipt }),
      );
    }
    world.require(this.#fetchingFor !== run, "rate limits hold", "two tickets were being fetched at once");
    world.require(this.#lastSecond.add() <= 10, "rate limits hold", "over 10 tickets in a second");
    this.countDial(12, 2 * this.connections);
    this.#fetchingFor = run;
    const url = `ticket-${this.nextSerial()}`;
    const answered = (outcome) => {
      if (this.#fetchingFor === run) this.#fetchingFor = undefined;
      answer(outcome);
    };
    this.call(answered, () => {
      this.#tickets.add(url);
      return { kind: "ticket", url };
    });
  }

  dialled(wire: Wire) {
    this.world.require(this.#tickets.delete(wire.url), "rate limits hold", "a ticket was used twice");
    if (this.world.under("tickets expire")) return wire.dial(() => wire.close());
    this.handshake(wire, () => {
      this.#links.push(wire);
      wire.onText = (text) => this.#acknowledge(JSON.parse(text));
    });
  }

  settle() {
    const { world, disk } = this;
    world.pass(RECOVERY_MS);
    const probe = this.#push("card");
    world.pass(SLACK_MS);
    world.require(probe.acknowledged && this.run.state === "live", "live again in time", this.run.state);
    const [held, routed] = [this.run.sockets.size, this.#links.filter(({ open }) => open).length];
    world.require(held <= this.connections, "nothing leaks", `${held} sockets are held`);
    world.require(routed === this.connections, "live again in time", `${routed} sockets are routed to`);

    const covers = [...disk.gaps.map(({ since, until }) => [since, until]), ...this.#briefBreaks];
    for (const { n, sentAt } of this.#pushes.values()) {
      // A first start is no gap.
      for (const at of disk.has(n) ? [] : sentAt.filter((time) => time > disk.firstCheckpointAt)) {
        const covered = covers.some(([from, to]) => from - SLACK_MS <= at && at <= to + SLACK_MS);
        world.require(covered, "a loss has its gap", `push ${n}, sent at ${at} ms`);
      }
    }
  }

  #anyLink() {
    this.#links = this.#links.filter(({ open }) => open);
    return this.world.pick(this.#links);
  }

  #push(kind: Push["kind"]) {
    const push = { n: this.nextSerial(), kind, sentAt: [], acknowledged: false };
    this.#pushes.set(push.n, push);
    this.#send(push);
    return push;
  }

  #send(push: Push | undefined) {
    if (!push) return;
    const { n, kind } = push;
    const messageId = `${n}/${push.sentAt.push(this.world.now)}`;
    const [type, headers, data] = {
      event: ["EVENT", { topic: "*", eventType: "user_add_org", eventId: `e${n}` }, `{"n":${n}}`],
      "too deep": ["EVENT", { topic: "*", eventId: `e${n}` }, `{"n":${n},"deep":${TOO_DEEP}}`],
      message: ["CALLBACK", { topic: Topic.messages }, `{"n":${n},"msgId":"m${n}"}`],
      card: ["CALLBACK", { topic: Topic.cards }, `{"n":${n}}`],
    }[kind] as [string, object, string];
    this.#anyLink()?.send(JSON.stringify({ type, headers: { ...headers, messageId }, data }));
    if (kind === "card") return;
    this.world.after(RESEND_MS, () => !push.acknowledged && push.sentAt.length < COPIES && this.#send(push));
  }

  #acknowledge({ code, headers, data }) {
    if (code !== 200 || JSON.parse(data).status === "LATER") return;
    const push = this.#pushes.get(Number.parseInt(headers.messageId, 10));
    this.world.require(this.disk.has(push.n), "what was acknowledged is stored", `${push.kind} ${push.n}`);
    push.acknowledged = true;
  }

  #disconnect(wire: Wire | undefined) {
    if (!wire) return;
    this.#links = this.#links.filter((link) => link !== wire);
    this.#briefBreaks.push([this.world.now, this.world.now + BRIEF_MS]);
    wire.send('{"type":"SYSTEM","headers":{"topic":"disconnect"},"data":"{}"}');
    this.world.after(10_000, () => wire.close());
  }
}

test(`DingTalk keeps every invariant through ${RUNS} schedules from seed ${SEED}`, () => {
  const connections = fc.constantFrom(1, 1, 2, 3);
  expect(simulate(connections, (world, count) => new DingTalk(world, count))).toBe(RUNS);
});
