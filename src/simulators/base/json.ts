export type Fields = Record<string, unknown>;

/** The fields of an object; anything else has none. */
export function fieldsOf(value: unknown): Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value) ? (value as Fields) : {};
}

/** The items of an array; anything else has none. */
export function itemsOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** A string as it is; anything else is empty, so that a wrong type reads as a missing parameter. */
export function textOf(value: unknown): string {
  return typeof value === "string" ? value : "";
}

/** The value in some JSON text, or `undefined` if it is not JSON text. */
export function parseJson(text: unknown): unknown {
  try {
    return JSON.parse(textOf(text));
  } catch {
    return undefined;
  }
}
