import fc from "fast-check";
import { expect, test } from "vitest";
import { arrivalOf, Dispatcher } from "../../src/protocol/dispatcher.js";
import { MinHeap } from "../../src/support/min-heap.js";

/** An event for each letter, from seq 1: its chat, `-` for none, and a capital if it is urgent. */
function holding(chats: string, maxWaiting?: number) {
  const dispatcher = new Dispatcher(maxWaiting);
  for (const [index, letter] of [...chats].entries()) {
    const chat = letter === "-" ? undefined : letter.toLowerCase();
    dispatcher.add({ seq: index + 1, chat, urgent: /[A-Z]/.test(letter) });
  }
  return dispatcher;
}

function takeAll(dispatcher: Dispatcher) {
  const seqs: number[] = [];
  for (let seq = dispatcher.take(); seq !== undefined; seq = dispatcher.take()) seqs.push(seq);
  return seqs;
}

test("a chat's next event waits for the one before, and one with no chat for none", () => {
  const dispatcher = holding("aab--");
  expect(takeAll(dispatcher)).toEqual([1, 3, 4, 5]);
  dispatcher.finish(1);
  expect(takeAll(dispatcher)).toEqual([2]);
});

test("an event that awaits an answer goes first, and neither waits for its chat nor holds it up", () => {
  expect(takeAll(holding("aAAB"))).toEqual([2, 3, 4, 1]);
  expect(takeAll(holding("Aa"))).toEqual([1, 2]);
});

test("a chat is a connector and an id", () => {
  const chatOf = (connector: string, id: string) => arrivalOf({ seq: 1, connector, chat: { id } }).chat;
  expect(new Set([chatOf("a", "1"), chatOf("a", "1"), chatOf("b", "1"), chatOf("a", "2")]).size).toBe(3);
  expect(arrivalOf({ seq: 1, connector: "a", answerBy: "soon" })).toEqual({ seq: 1, chat: undefined, urgent: true });
});

test("a chat with a backlog takes turns with the others", () => {
  const dispatcher = holding("aaab");
  dispatcher.finish(dispatcher.take());
  expect(takeAll(dispatcher)).toEqual([4, 2]);
});

test("an event that is retried holds up its chat alone", () => {
  const dispatcher = holding("aabc");
  dispatcher.retry(dispatcher.take(), 500);
  expect([dispatcher.deadline(), takeAll(dispatcher)]).toEqual([500, [3, 4]]);
  expect([dispatcher.takeRetry(499), dispatcher.takeRetry(500)]).toEqual([undefined, 1]);
  expect(dispatcher.deadline()).toBe(Number.POSITIVE_INFINITY);
});

test("an event can be finished while it waits, wherever it stands in its chat", () => {
  const dispatcher = holding("aaaa");
  for (const seq of [2, 4, 4, 9]) dispatcher.finish(seq);
  dispatcher.add({ seq: 5, chat: "a", urgent: false });
  expect([dispatcher.oldest, takeAll(dispatcher)]).toEqual([1, [1]]);
  dispatcher.finish(1);
  expect([dispatcher.oldest, takeAll(dispatcher)]).toEqual([3, [3]]);
  dispatcher.finish(3);
  expect(takeAll(dispatcher)).toEqual([5]);
});

test("only events that wait count towards its bound, which is 100,000", () => {
  const dispatcher = new Dispatcher();
  for (let seq = 1; seq <= 100_000; seq++) dispatcher.add({ seq, chat: `${seq % 10_000}`, urgent: false });
  expect(dispatcher.full).toBe(true);
  expect(takeAll(dispatcher)).toHaveLength(10_000);
  expect(dispatcher.full).toBe(false);
});

test("the heap gives the least key after any changes", () => {
  const changes = fc.array(fc.tuple(fc.nat(30), fc.option(fc.nat(50))), { size: "large" });
  const agrees = fc.property(changes, (list) => {
    const [heap, keys] = [new MinHeap<number>(), new Map<number, number>()];
    for (const [item, key] of list) {
      for (const one of [heap, keys]) key === null ? one.delete(item) : one.set(item, key);
      expect(heap.firstKey).toBe(Math.min(...keys.values()));
      expect(keys.get(heap.first) ?? Number.POSITIVE_INFINITY).toBe(heap.firstKey);
    }
  });
  fc.assert(agrees, { seed: 1 });
});

test("a caller may take first attempts and retries apart", () => {
  const dispatcher = holding("abca");
  expect([dispatcher.take(), dispatcher.take()]).toEqual([1, 2]);
  dispatcher.retry(1, 20);
  dispatcher.retry(2, 10);
  expect([dispatcher.takeRetry(9), dispatcher.take(), dispatcher.take()]).toEqual([undefined, 3, undefined]);
  expect([dispatcher.takeRetry(20), dispatcher.takeRetry(20), dispatcher.takeRetry(20)]).toEqual([2, 1, undefined]);
  dispatcher.finish(1);
  expect(dispatcher.take()).toBe(4);
});

test("an event that is added again behind newer ones of its chat is still the oldest", () => {
  const dispatcher = new Dispatcher();
  for (const seq of [5, 1, 3, 6]) dispatcher.add({ seq, chat: "a", urgent: false });
  const oldestAfter = (seq: number) => dispatcher.finish(seq) ?? dispatcher.oldest;
  expect([dispatcher.oldest, ...[1, 3, 5, 6].map(oldestAfter)]).toEqual([1, 3, 5, 6, undefined]);
});
