/** How much a simulator remembers of anything that it keeps only to be looked at or looked up. */
const REMEMBERED = 1000;

/** Appends to a log, and forgets its oldest entry once it is full. */
export function remember<T>(log: T[], entry: T): void {
  if (log.push(entry) > REMEMBERED) log.shift();
}

/** A map that forgets its oldest key once it is full. */
export class BoundedMap<K, V> extends Map<K, V> {
  constructor(private readonly limit = REMEMBERED) {
    super();
  }

  override set(key: K, value: V): this {
    super.set(key, value);
    if (this.size > this.limit) this.delete(this.keys().next().value as K);
    return this;
  }
}
