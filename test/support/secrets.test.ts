import { expect, test } from "vitest";
import { conceal, concealPassing, sameSecret, scrub } from "../../src/support/secrets.js";

test("a secret is masked as it is, inside a URL, and where another is a part of it", () => {
  for (const secret of ["1/MTA=/abc", "1/MTA=/abc-and-more", "short"]) conceal(secret);
  expect(scrub("1/MTA=/abc, 1%2FMTA%3D%2Fabc, 1/MTA=/abc-and-more, short")).toBe("[secret], [secret], [secret], short");
});

test.each([
  ["wss://h/connect?ticket=abc&x=1", "wss://h/connect?ticket=[secret]&x=1"],
  ["/send?session=abc access_token=def", "/send?session=[secret] access_token=[secret]"],
  ["?usersig=abc&appsecret=def", "?usersig=[secret]&appsecret=[secret]"],
  ["nats://ops:p@ss@host:4222 is down", "nats://[secret]@host:4222 is down"],
])("%s is masked though nobody named it", (text, masked) => {
  expect(scrub(text)).toBe(masked);
});

test("only the newest passing secrets are remembered", () => {
  for (let index = 0; index <= 2000; index++) concealPassing(`passing-${index}.`);
  expect(scrub("passing-0. passing-1. passing-2000.")).toBe("passing-0. [secret] [secret]");
});

test("secrets of different lengths compare as different", () => {
  expect(["密钥", "密码", "密", ""].map((given) => sameSecret(given, "密钥"))).toEqual([true, false, false, false]);
});
