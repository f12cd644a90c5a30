// No message here quotes the file's text, which may be a secret with a quote missing.
import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { nestsTooDeep } from "../json/scan.js";
import { ExactNumber } from "../json/write.js";
import { LimitExceeded } from "../support/limits.js";
import type { Faults } from "./faults.js";

export interface Member {
  key: string;
  /** Where the key stands. */
  offset: number;
  value: Node;
}

const LOOKALIKES: Record<string, string> = {
  "“": '"',
  "”": '"',
  "‘": '"',
  "’": '"',
  "＂": '"',
  "「": '"',
  "」": '"',
  "，": ",",
  "、": ",",
  "：": ":",
  "｛": "{",
  "｝": "}",
  "［": "[",
  "］": "]",
  "【": "[",
  "】": "]",
  "\u3000": " ",
  "\u00a0": " ",
};

const CAUSES: Record<string, string> = {
  CloseBraceExpected: "a closing } is missing",
  CloseBracketExpected: "a closing ] is missing",
  ColonExpected: "a colon is missing",
  CommaExpected: "a comma is missing before this",
  EndOfFileExpected: "there is more after the last }",
  InvalidCharacter: "a string holds a tab or another control character",
  InvalidEscapeCharacter: 'a backslash in a string must be doubled: "\\\\"',
  InvalidSymbol: "this is not JSON; names and text need double quotes, and a comment starts with //",
  PropertyNameExpected: "a name in double quotes is missing",
  UnexpectedEndOfComment: "a comment is never closed",
  UnexpectedEndOfString: "a string has no closing quote",
  ValueExpected: "a value is missing",
};

/** The file's top object. Of syntax errors only the first counts, since the rest follow from it. */
export function parseSyntax(text: string, faults: Faults): Node | undefined {
  if (nestsTooDeep(text)) return void faults.add(0, `the file is ${LimitExceeded.nesting().message}`);
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  const [error] = errors;
  if (error) return void reportSyntax(text, error, faults);
  if (root?.type === "object") return root;
  faults.add(root?.offset ?? 0, `the file must hold one JSON object; "streamd init" writes a starting one`);
  return undefined;
}

function reportSyntax(text: string, { error, offset, length }: ParseError, faults: Faults): void {
  // A string closed by a full-width quote runs on to the next real one, so the cause can lie just before the error.
  const lineStart = text.lastIndexOf("\n", offset) + 1;
  const find = (from: number, to: number): number => {
    const index = text
      .slice(from, to)
      .split("")
      .findIndex((character) => character in LOOKALIKES);
    return index < 0 ? -1 : from + index;
  };
  const at = [find(offset, offset + Math.max(length, 1)), find(lineStart, offset)].find((index) => index >= 0);
  const found = at === undefined ? undefined : text.charAt(at);
  if (at === undefined || found === undefined) {
    faults.add(offset, CAUSES[printParseErrorCode(error)] ?? "this is not valid JSON");
  } else if (LOOKALIKES[found] === " ") {
    faults.add(at, "this is a full-width or non-breaking space; type a plain one");
  } else {
    faults.add(at, `${found} is a full-width character; switch to English input and type ${LOOKALIKES[found]}`);
  }
}

/** An object's members, less the repeats of a key, which are reported. */
export function membersOf(node: Node, path: string, faults: Faults): Member[] {
  const members = new Map<string, Member>();
  for (const { children: [name, value] = [] } of node.children ?? []) {
    if (!name || !value) continue;
    const key = String(name.value);
    const earlier = members.get(key);
    if (earlier)
      faults.add(name.offset, `${path}${key} is a duplicate key, first given at ${faults.place(earlier.offset)}`);
    else members.set(key, { key, offset: name.offset, value });
  }
  return [...members.values()];
}

/** A setting's value, with `expand` applied to each string. A number stays as it was written. */
export function plainValue(node: Node, text: string, expand: (text: string) => string): unknown {
  if (node.type === "string") return expand(node.value);
  if (node.type === "array") return node.children?.map((child) => plainValue(child, text, expand));
  if (node.type === "object") return {};
  return node.type === "number" ? new ExactNumber(text.slice(node.offset, node.offset + node.length)) : node.value;
}
