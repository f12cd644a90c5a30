// A running daemon with two connectors to consume from: `office` (DingTalk) can be replied to, and `game` (Douyin)
// takes any number of events in one push.
import { DingTalkSimulator } from "../../src/simulators/dingtalk/index.js";
import { DouyinSimulator } from "../../src/simulators/douyin/index.js";
import { Site, simulate, until } from "./harness.js";

export async function stage(more: object = {}) {
  const [ding, douyin] = await Promise.all([simulate(new DingTalkSimulator()), simulate(new DouyinSimulator())]);
  const office = { ...ding.settings(), subscribe: ["messages", "cards", "events", DingTalkSimulator.topics.skills] };
  const site = new Site().configure({ office, game: { ...douyin.settings(), rooms: [] } }, { stdout: false, ...more });

  const status = async () => {
    const control = await site.control();
    return control.ask("status").finally(() => control.socket.destroy());
  };
  const start = async () => {
    const daemon = await site.start();
    douyin.pushUrl = await daemon.pushUrl("/game");
    await site.ready();
    return daemon;
  };
  return {
    site,
    ding,
    douyin,
    daemon: await start(),
    start,
    status,
    consumer: async (name: string) => (await status()).consumers.find((one) => one.name === name),
    /** Says each text to the DingTalk bot, and waits until all are stored. */
    async say(...texts: string[]) {
      for (const text of texts) ding.message(text, { id: text });
      await until(() => ding.unacknowledged === 0);
    },
    /** Stores a batch of Douyin items. A push that a loaded machine answers late is sent again. */
    async flood(type: string, count: number, fieldsOf: (index: number) => object = () => ({})) {
      const items = Array.from({ length: count }, (_, index) => DouyinSimulator.item({ ...fieldsOf(index) }));
      await until(async () => (await douyin.push(type, items, { unasked: true })).outcome === "acknowledged");
    },
    replies: () => ding.replies.map(({ text }) => text),
  };
}

export const range = (from: number, to: number) => Array.from({ length: to - from + 1 }, (_, index) => from + index);
