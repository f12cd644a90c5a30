import fc from "fast-check";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { RateLimiter } from "../../src/net/rate-limiter.js";
import { pause } from "../../src/support/time.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test("however the network delays them, calls leave in order and no more than the limit arrive in a period", async () => {
  const property = fc.asyncProperty(fc.array(fc.nat(1500), { minLength: 4, maxLength: 20 }), async (delays) => {
    const limiter = new RateLimiter(3);
    const [left, arrived]: number[][] = [[], []];
    for (const [index, delay] of delays.entries()) {
      void limiter.run(async () => {
        left.push(index);
        await pause(delay);
        arrived.push(Date.now());
      });
    }
    await vi.runAllTimersAsync();
    expect(left).toEqual([...delays.keys()]);
    expect(Math.min(...arrived.slice(3).map((time, index) => time - arrived[index]))).toBeGreaterThanOrEqual(1000);
  });
  await fc.assert(property, { seed: 1, numRuns: 30 });
});

test("a call that fails gives its place back", async () => {
  const limiter = new RateLimiter(1);
  await expect(limiter.run(() => Promise.reject(new Error("no")))).rejects.toThrow("no");
  const next = limiter.run(async () => "sent");
  await vi.advanceTimersByTimeAsync(1000);
  expect(await next).toBe("sent");
});

test("the queue has a bound and the wait a deadline, and what is turned away is not sent", async () => {
  const limiter = new RateLimiter(1, 3_600_000);
  const call = vi.fn(async () => {});
  const refused = vi.fn();
  for (let count = 0; count < 1002; count++) limiter.run(call).catch(refused);

  await vi.advanceTimersByTimeAsync(1);
  expect(refused).toHaveBeenCalledExactlyOnceWith(expect.objectContaining({ retryable: true }));
  await vi.advanceTimersByTimeAsync(65_000);
  expect(refused).toHaveBeenCalledTimes(1001);
  expect(call).toHaveBeenCalledOnce();
});

test("with no period, calls go one at a time and wait for no timer", async () => {
  const limiter = new RateLimiter(1, 0);
  const steps = [];
  const call = (name: string) => async () => {
    steps.push(`${name} left`);
    await null;
    steps.push(`${name} ended`);
  };
  await Promise.all([limiter.run(call("a")), limiter.run(call("b"))]);
  expect(steps).toEqual(["a left", "a ended", "b left", "b ended"]);
});
