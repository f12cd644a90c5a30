import { describe, expect, test } from "vitest";
import { type FailureKind, PlatformError } from "../../../src/net/platform-error.js";
import { Tasks } from "../../../src/platforms/douyin/tasks.js";
import { Bench } from "../bench.js";

const failure = (task, kind: FailureKind) => ({ kind: "failed", task, error: new PlatformError(kind, "no") });
const range = (from: number, to: number) => Array.from({ length: to - from + 1 }, (_, index) => `g${from + index}`);

class Rig extends Bench<Tasks> {
  status = 3;
  failed: string[] = [];
  diskWorks = true;
  /** May answer a call in Douyin's place; `"hang"` leaves it unanswered. */
  spoil = (_task): unknown => undefined;

  constructor(settings = {}, checkpoint?: unknown) {
    super(new Tasks({ appId: "app", rooms: ["r1"], types: ["live_gift"], pollSeconds: 15, ...settings }, checkpoint));
    this.react = (effect) => {
      if (effect.do === "store") return this.diskWorks ? effect.stored : effect.refused;
      const outcome = effect.task && (this.spoil(effect.task) ?? this.#serve(effect.task));
      return outcome === "hang" ? undefined : outcome;
    };
  }

  #serve(task) {
    if (task.call === "start" && this.status === 1) return failure(task, "refused");
    if (task.call === "start") this.status = 3;
    if (task.call !== "page") return { kind: "done", task, status: task.call === "status" ? this.status : undefined };
    const { number, size } = task.page;
    const payloads = this.failed.slice((number - 1) * size, number * size).map((id) => `[{"msg_id":"${id}"}]`);
    return { kind: "page", task, page: { total: this.failed.length, payloads } };
  }

  calls(call: string) {
    return this.all("task").filter(({ task }) => task.call === call);
  }
  times(call: string) {
    return this.calls(call).map(({ at }) => at);
  }
  get topics() {
    return this.events.map(({ topic }) => topic);
  }
}

const rooms = (count: number) => Array.from({ length: count }, (_, index) => `r${index}`);

describe("tasks", () => {
  test("one is started for each room and type, and then polled", () => {
    const rig = new Rig({ rooms: ["a", "b"], types: ["live_comment", "live_like"] }).pass(31_000);
    const named = (call: string) => rig.calls(call).map(({ task }) => `${task.job.room.id} ${task.job.type}`);
    expect(named("start")).toEqual(["a live_comment", "a live_like", "b live_comment", "b live_like"]);
    expect([named("status"), named("page")]).toEqual([[...named("start"), ...named("start")], []]);
  });

  test("a refused start is tried again soon, then at each poll", () => {
    const rig = Object.assign(new Rig({ types: ["live_like"] }), { status: 1 }).pass(60_000);
    expect(rig.times("start")).toEqual([0, 1000, 3000, 7000, 15_000, 30_000, 45_000, 60_000]);
    expect(rig.events).toEqual([]);
  });

  test("one that has stopped is started again at once, with a gap from when it last ran", () => {
    const rig = Object.assign(new Rig({ types: ["live_like"] }).pass(20_000), { status: 2 }).pass(60_000);
    expect(rig.times("start")).toEqual([0, 30_105]);
    expect(rig.gaps).toEqual([{ reason: "the live_like task of room r1 had stopped", since: 15_000 }]);
  });

  test("refused credentials rest every call for a minute", () => {
    const rig = Object.assign(new Rig({ rooms: rooms(5) }), { spoil: (task) => failure(task, "credentials") });
    expect([rig.pass(100_000).timesOf("task"), rig.last("report").state]).toEqual([[0, 60_000], "failed"]);
    rig.spoil = () => undefined;
    expect(rig.pass(25_000).last("report").state).toBe("live");
  });
});

describe("pacing", () => {
  test("no second holds more than 10 calls, and every room is polled", () => {
    const rig = new Rig({ rooms: rooms(40), pollSeconds: 1 }).pass(30_000);
    const times = rig.timesOf("task");
    expect(times.filter((at, index) => at - times[index - 10] < 1000)).toEqual([]);
    expect(new Set(rig.calls("status").map(({ task }) => task.job)).size).toBe(40);
  });

  test("a throttled call rests all for a second", () => {
    const rig = Object.assign(new Rig({ rooms: rooms(5) }), { spoil: (task) => failure(task, "throttled") });
    expect(rig.pass(2500).timesOf("task")).toEqual([0, 1000, 2000]);
  });

  test("a poll that hangs is not asked again", () => {
    const rig = Object.assign(new Rig(), { spoil: ({ call }) => (call === "start" ? undefined : "hang") }).pass(
      600_000,
    );
    expect([rig.times("status").length, rig.times("page").length]).toEqual([1, 1]);
  });

  test.each([
    ["a backlog of polls", () => undefined],
    ["polls that hang", ({ call }) => (call === "start" ? undefined : "hang")],
  ])("a start does not wait behind %s", (_, spoil) => {
    const rig = Object.assign(new Rig({ rooms: rooms(40), pollSeconds: 0.1 }), { spoil }).pass(30_000);
    rig.feed({ kind: "watch", roomId: "new" });
    expect(rig.pass(105).calls("start").at(-1).task.job.room.id).toBe("new");
  });

  test("rooms that never start do not starve the polls of one that runs", () => {
    const rig = new Rig({ rooms: rooms(30), types: ["live_like"], pollSeconds: 1 });
    rig.spoil = (task) => (task.job.room.id === "r0" ? undefined : failure(task, "refused"));
    expect(rig.pass(60_000).times("status").length).toBeGreaterThan(10);
  });
});

describe("failed pushes", () => {
  const having = (count: number) => Object.assign(new Rig(), { failed: range(1, count) }).pass(1000);

  test("the list is paged to its end without waiting for a poll", () => {
    const rig = having(250);
    expect(rig.ids).toEqual(range(1, 250));
    expect(rig.events[0].meta).toEqual({ recovered: true });
  });

  test.each([3, 99, 100, 200])("a list of %i that grows gives only what is new", (count) => {
    const rig = having(count);
    rig.failed.push(...range(count + 1, count + 120));
    expect(rig.pass(60_000).ids).toEqual(range(1, count + 120));
  });

  test.each([
    ["by one while it grows by one", 250, 1, 1],
    ["by pages", 250, 180, 30],
    ["whole, and fills again", 250, 250, 300],
    ["whole", 250, 250, 0],
  ])("nothing is skipped when it expires %s", (_, count, expired, added) => {
    const rig = having(count);
    rig.failed = range(expired + 1, count + added);
    rig.pass(30_000).failed.push("last");
    expect([...new Set(rig.pass(30_000).ids)]).toEqual([...range(1, count + added), "last"]);
  });

  test("the position moves only with a write that succeeds", () => {
    const rig = Object.assign(new Rig(), { failed: ["g1"], diskWorks: false }).pass(500);
    rig.feed({ kind: "watch", roomId: "r1" });
    expect(rig.checkpoint.rooms[0].cursors.live_gift.count).toBe(0);
    rig.diskWorks = true;
    expect(rig.pass(60_000).ids).toEqual(["g1", "g1"]);
  });

  test("a restart goes on from the stored position", () => {
    const rig = Object.assign(new Rig({}, having(250).checkpoint), { failed: range(1, 252) });
    expect([rig.pass(1000).ids, rig.times("page").length]).toEqual([["g251", "g252"], 1]);
  });

  test("another app's position is not used", () => {
    const rig = Object.assign(new Rig({ appId: "other" }, having(2).checkpoint), { failed: range(1, 2) });
    expect(rig.pass(1000).ids).toEqual(["g1", "g2"]);
  });
});

describe("a room's end", () => {
  const ending = (settings = {}) => Object.assign(new Rig(settings).pass(1000), { status: 1 });

  test("is told once, after a last sweep that waits for the last pushes to fail", () => {
    const rig = ending({ types: ["live_comment", "live_gift"] }).pass(16_000);
    rig.failed.push("late");
    expect(rig.pass(600_000).topics).toEqual(["live_gift", "room_ended"]);
    expect([rig.timesOf("task").at(-1), rig.checkpoint.rooms]).toEqual([18_000, []]);
  });

  test("waits for the sweep to be stored", () => {
    const rig = Object.assign(ending(), { failed: ["late"], diskWorks: false }).pass(600_000);
    expect(rig.topics).not.toContain("room_ended");
    rig.diskWorks = true;
    expect(rig.pass(15_000).topics.slice(-2)).toEqual(["live_gift", "room_ended"]);
  });

  test("is told with a gap if the sweep is refused again and again", () => {
    const rig = Object.assign(ending(), { spoil: (task) => (task.page ? failure(task, "refused") : undefined) });
    expect(rig.pass(600_000).topics).toEqual(["gap", "room_ended"]);
  });

  test("is found after a restart, and not told again after the next", () => {
    const second = Object.assign(new Rig({}, ending().checkpoint), { status: 1, failed: ["meanwhile"] }).pass(10_000);
    expect(second.topics).toEqual(["live_gift", "room_ended"]);
    expect(Object.assign(new Rig({}, second.checkpoint), { status: 1 }).pass(600_000).topics).toEqual([]);
  });
});

describe("watching", () => {
  test("a watched room is kept across a restart", () => {
    const first = new Rig({ rooms: [] });
    first.feed({ kind: "watch", roomId: "w" });
    expect(new Rig({ rooms: [] }, first.checkpoint).pass(1000).calls("start")[0].task.job.room.id).toBe("w");
  });

  test("unwatch stops the task and sweeps, but the room has not ended", () => {
    const rig = Object.assign(new Rig().pass(1000), { failed: ["late"] });
    rig.feed({ kind: "unwatch", roomId: "r1" });
    expect([rig.pass(60_000).times("stop"), rig.topics, rig.checkpoint.rooms]).toEqual([[1000], ["live_gift"], []]);
  });

  test("a room that was taken out of the config is stopped", () => {
    const rig = new Rig({ rooms: [] }, new Rig().pass(1000).checkpoint).pass(60_000);
    expect([rig.times("start"), rig.times("stop")]).toEqual([[], [0]]);
  });

  test("a watch that comes while the stop is under way starts the task again", () => {
    const rig = Object.assign(new Rig().pass(1000), { spoil: ({ call }) => (call === "stop" ? "hang" : undefined) });
    rig.feed({ kind: "unwatch", roomId: "r1" });
    rig.pass(1000).feed({ kind: "watch", roomId: "r1" });
    rig.pass(1000).feed({ kind: "done", task: rig.calls("stop")[0].task });
    expect(rig.pass(1000).times("start")).toEqual([0, 3000]);
  });
});
