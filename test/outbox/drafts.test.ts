import { expect, test } from "vitest";
import { DRAFT_MS } from "./puppet.js";
import { A_WHILE, MINUTE, Rig, SECOND } from "./rig.js";

/** With a draft that shows "so". */
async function drafting() {
  const rig = await Rig.start();
  const seq = await rig.say();
  const draft = (text: string) => rig.ask("reply", { seq, text, draft: true });
  const reply = (text: string, queue = true) => rig.ask("reply", { seq, text, queue });
  expect(await draft("so")).toEqual({});
  await rig.settle();
  return { rig, platform: rig.platform, seq, draft, reply };
}

const stored = (rig: Rig) => [...rig.core.journal.state].filter(([key]) => key.startsWith("draft/"));

test("stale drafts are skipped, no text is stored, and the reply takes the draft's place", async () => {
  const { rig, platform, draft, reply } = await drafting();
  await draft("so far");
  await draft("so far so");
  await rig.pass(DRAFT_MS);
  expect(stored(rig)).toMatchObject([[expect.any(String), { id: "#1" }]]);
  expect(JSON.stringify(stored(rig))).not.toContain("so far");
  await draft("so far so go");
  await reply("so far so good");
  await rig.pass(A_WHILE);
  expect(platform.tried).toEqual(["open so", "update so far so", "finish so far so good"]);
  expect(stored(rig)).toEqual([]);
});

test.each([true, false])("of two replies only the first takes its place (queued: %s)", async (queue) => {
  const { rig, platform, reply } = await drafting();
  const replies = Promise.all([reply("first", queue), reply("second", queue)]);
  await rig.pass(DRAFT_MS);
  await replies;
  expect(platform.done).toEqual(["open so", "finish first", "second"]);
});

test("a reply that is refused leaves the draft open", async () => {
  const { rig, platform, draft, reply } = await drafting();
  await expect(reply("far too long ".repeat(100))).rejects.toThrow("20");
  await draft("so far");
  await rig.pass(DRAFT_MS);
  await reply("short");
  await rig.pass(A_WHILE);
  expect(platform.tried).toEqual(["open so", "update so far", "finish short"]);
});

test("a draft after a note is a new one", async () => {
  const { rig, platform, seq, draft, reply } = await drafting();
  await rig.ask("respond", { seq, reply: "a note", done: false });
  await draft("more");
  await rig.pass(SECOND);
  await reply("the end");
  await rig.pass(SECOND);
  expect([...platform.drafts.values()]).toEqual(["a note", "the end"]);
});

test("a long reply begins in the draft, and a crash after that part repeats nothing", async () => {
  const { rig, platform, reply } = await drafting();
  platform.limit("the second part");
  await reply("the first part\n\nthe second part");
  await rig.pass(DRAFT_MS);
  await rig.restart();
  await rig.pass(6 * MINUTE);
  expect(platform.tried.map((step) => step.trim())).toEqual(["open so", "finish the first part", "the second part"]);
});

test.each([
  ["refused", "the end"],
  ["unavailable", "finish the end"],
] as const)("when the last change is %s, what follows is %s", async (kind, step) => {
  const { rig, platform, reply } = await drafting();
  platform.fail("finish the end", kind);
  await reply("the end");
  await rig.pass(A_WHILE);
  expect(platform.done).toEqual(["open so", step]);
});

test("a draft that is left for five minutes is closed, and a later reply is a new message", async () => {
  const { rig, platform, draft, reply } = await drafting();
  await rig.pass(MINUTE);
  await draft("so far");
  await rig.pass(5 * MINUTE - SECOND);
  expect(platform.done).toEqual(["open so", "update so far"]);
  await rig.pass(SECOND);
  await reply("late", false);
  expect(platform.done.slice(2)).toEqual(["finish so far", "late"]);
});

test("after a crash a draft is closed in its time, though the platform fails at first", async () => {
  const { rig, platform } = await drafting();
  platform.fail("finish #1", "unavailable");
  await rig.restart();
  await rig.pass(5 * MINUTE + A_WHILE);
  expect(platform.tried).toEqual(["open so", "finish #1", "finish #1"]);
  expect(stored(rig)).toEqual([]);
});

test("after a crash the same draft grows on, and is replaced", async () => {
  const { rig, platform, draft, reply } = await drafting();
  await rig.restart();
  await draft("again");
  await reply("the end");
  await rig.pass(SECOND);
  expect(platform.tried).toEqual(["open so", "update again", "finish the end"]);
});

test("a draft does not overtake an answer that waits in its chat", async () => {
  const rig = await Rig.start();
  const answer = rig.platform.hang("earlier");
  await rig.queue("earlier");
  await rig.ask("reply", { seq: await rig.say(), text: "so", draft: true });
  await rig.pass(SECOND);
  answer();
  await rig.pass(SECOND);
  expect(rig.platform.done).toEqual(["earlier", "open so"]);
});

test("a draft that may have been opened is not opened again, and the reply still goes", async () => {
  const rig = await Rig.start();
  const seq = await rig.say();
  rig.platform.fail("open so", "unknown");
  for (const line of [{ reply: "so", draft: true }, { reply: "so far", draft: true }, { reply: "the end" }]) {
    await rig.ask("respond", { seq, ...line });
    await rig.pass(SECOND);
  }
  expect(rig.platform.tried).toEqual(["open so", "the end"]);
});

test("however many answers end at once, no commit keeps one waiting whose draft is gone", async () => {
  const rig = await Rig.start();
  const seqs = [];
  for (let chat = 0; chat < 20; chat++) seqs.push(await rig.say({ chat: String(chat) }));
  for (const seq of seqs) await rig.ask("reply", { seq, text: "so", draft: true });
  await rig.pass(DRAFT_MS);
  const orphans = [];
  rig.core.journal.on("commit", () => {
    orphans.push(rig.core.outbox.records.list({ state: "waiting", limit: 100 }).length - stored(rig).length);
  });
  await Promise.all(seqs.map((seq) => rig.ask("reply", { seq, text: "the end", queue: true })));
  await rig.pass(A_WHILE);
  expect([...rig.platform.drafts.values()]).toEqual(seqs.map(() => "the end"));
  expect(Math.max(...orphans)).toBe(0);
});
