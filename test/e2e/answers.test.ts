import { expect, test } from "vitest";
import type { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { until } from "./harness.js";
import { stage } from "./stage.js";

const ackOf = (ding: DingTalkSimulator, id: string) => ding.acks.find(({ messageId }) => messageId === id);
const responseTo = async (ding: DingTalkSimulator, id: string) => (await until(() => ackOf(ding, id))).data.response;

test("a card or a skill is held for a subscriber that answers, and for no other", async () => {
  const { site, ding } = await stage();
  const [reader, elsewhere, answerer] = [await site.control(), await site.control(), await site.control()];
  await reader.ask("subscribe");
  await elsewhere.ask("subscribe", { answers: true, connectors: ["game"] });

  expect(await responseTo(ding, ding.card())).toEqual({});
  expect(await until(() => reader.all[0])).not.toHaveProperty("answerBy");

  await answerer.ask("subscribe", { answers: true });
  const bodies = {
    card: { cardData: { cardParamMap: { state: "同意" } } },
    skill: { statusLine: { code: 200, reasonPhrase: "OK" }, headers: {}, body: '{"weather":"晴"}' },
  };
  for (const [index, kind] of (["card", "skill"] as const).entries()) {
    const id = ding[kind]();
    const { seq, answerBy, received } = await until(() => answerer.all[index]);
    expect(Date.parse(answerBy) - Date.parse(received)).toBeLessThanOrEqual(1700);
    const [wrong, right, second] = await Promise.all(
      ["yes", bodies[kind], {}].map((body) => answerer.send("answer", { seq, body })),
    );
    expect(wrong.error.message).toContain("body must be an object");
    expect(right.result).toEqual({});
    expect(second.error.message).toContain("awaits no answer");
    expect(await responseTo(ding, id)).toEqual(bodies[kind]);
  }
});

test("unanswered, a card gets an empty response at answerBy or at shutdown, and delays no other ack", async () => {
  const { site, ding, daemon } = await stage();
  const control = await site.control();
  await control.ask("subscribe", { answers: true, types: ["card"] });

  const card = ding.card();
  ding.message("meanwhile");
  expect(await responseTo(ding, card)).toEqual({});
  expect(ding.acks.map(({ messageId }) => messageId).indexOf(card)).toBe(1);
  expect((await control.send("answer", { seq: 1, body: {} })).error.message).toContain("answerBy has passed");

  const last = ding.card();
  await until(() => control.all[1]);
  expect(await daemon.stop()).toBe(0);
  expect(await responseTo(ding, last)).toEqual({});
});

test("exec --answers passes on what the program answers", async () => {
  const { site, ding } = await stage();
  const script = `echo ready >&2; read event; echo '{"seq":1,"answer":{"cardData":{"n":1}}}'`;
  const run = site.cli(["exec", "--answers", "--type", "card", "--", "sh", "-c", script]);
  await run.logged(/ready/);

  expect(await responseTo(ding, ding.card())).toEqual({ cardData: { n: 1 } });
  expect(await run.exited).toBe(0);
});
