interface Node<T> {
  item: T;
  key: number;
}

/** A binary heap from which any item can be deleted. Each change takes O(log n). */
export class MinHeap<T> {
  readonly #nodes: Node<T>[] = [];
  readonly #indexes = new Map<T, number>();

  get first(): T | undefined {
    return this.#nodes[0]?.item;
  }

  /** Infinity when it is empty. */
  get firstKey(): number {
    return this.#keyAt(0);
  }

  set(item: T, key: number): void {
    this.#settle({ item, key }, this.#indexes.get(item) ?? this.#nodes.length);
  }

  delete(item: T): void {
    const index = this.#indexes.get(item);
    if (index === undefined) return;
    this.#indexes.delete(item);
    const last = this.#nodes.pop();
    if (last && index < this.#nodes.length) this.#settle(last, index);
  }

  /** Moves the hole at `index` up or down to where `node` belongs, and fills it. */
  #settle(node: Node<T>, index: number): void {
    for (;;) {
      const parent = (index - 1) >> 1;
      const left = 2 * index + 1;
      const child = this.#keyAt(left + 1) < this.#keyAt(left) ? left + 1 : left;
      const rises = index > 0 && this.#keyAt(parent) > node.key;
      const next = rises ? parent : child;
      const other = this.#nodes[next];
      if (!other || (!rises && other.key >= node.key)) break;
      this.#put(other, index);
      index = next;
    }
    this.#put(node, index);
  }

  #put(node: Node<T>, index: number): void {
    this.#nodes[index] = node;
    this.#indexes.set(node.item, index);
  }

  #keyAt(index: number): number {
    return this.#nodes[index]?.key ?? Number.POSITIVE_INFINITY;
  }
}
