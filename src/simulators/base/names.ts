/** A user or a chat. */
export interface Named {
  id: string;
  name: string;
}
