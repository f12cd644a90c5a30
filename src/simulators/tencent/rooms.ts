import { BoundedMap, type Fields, fieldsOf, itemsOf, textOf } from "../base/index.js";
import { failure } from "./gate.js";

const PAGE_SIZE = 20;

export interface Room {
  info: Fields;
  members: string[];
  banned: string[];
}

/** The rooms of an application. A command that is not modelled here succeeds, with no result and no effect. */
export class Rooms {
  readonly #rooms = new BoundedMap<string, Room>();

  open(info: Fields): Room {
    const room = { info: { RoomName: info.RoomId, RoomType: "Live", ...info }, members: [], banned: [] };
    this.#rooms.set(textOf(info.RoomId), room);
    return room;
  }

  /** The fields that a command adds to a successful reply, or that make it a failure. */
  carryOut(command: string, body: Fields): Fields {
    const info = fieldsOf(body.RoomInfo);
    const id = body.RoomId ?? info.RoomId;
    const room = this.#rooms.get(textOf(id));
    if (command === "create_room") {
      return room ? failure(100003, "the room id is taken") : { RoomId: this.open(info).info.RoomId };
    }
    if (command === "get_room_list") {
      const rooms = [...this.#rooms.values()].map((each) => each.info);
      const { items, next } = page(rooms, body.Next, body.Count);
      return { Response: { RoomList: items, Next: next ? String(next) : "" } };
    }
    if (id === undefined) return {};
    return room ? this.#inRoom(room, command, body) : failure(100004, "the room does not exist");
  }

  #inRoom(room: Room, command: string, body: Fields): Fields {
    const named = itemsOf(body.MemberList_Account).map(textOf);
    switch (command) {
      case "get_room_info":
        return { Response: { RoomInfo: room.info } };
      case "get_member_list":
      case "search_room_member": {
        const found = room.members.filter((member) => member.includes(textOf(body.Keyword)));
        const { items, next } = page(found, body.Next);
        return { Response: { MemberList: accounts(items), MemberCount: found.length, Next: next ? String(next) : "" } };
      }
      case "get_banned_member_list": {
        const { items, next } = page(room.banned, body.Offset, body.Limit);
        return { Response: { BannedAccountList: accounts(items), NextOffset: next } };
      }
      case "update_room_info":
        Object.assign(room.info, body.RoomInfo);
        break;
      case "destroy_room":
        this.#rooms.delete(textOf(body.RoomId));
        break;
      case "ban_member":
        room.banned = [...new Set([...room.banned, ...named])];
        break;
      case "unban_member":
        room.banned = room.banned.filter((member) => !named.includes(member));
        break;
    }
    return {};
  }
}

function accounts(ids: string[]): Fields[] {
  return ids.map((id) => ({ Member_Account: id }));
}

/** `next` is 0 on the last page. */
function page<T>(all: T[], cursor: unknown, size?: unknown): { items: T[]; next: number } {
  const start = Number(cursor) || 0;
  const end = start + (Number(size) || PAGE_SIZE);
  return { items: all.slice(start, end), next: end < all.length ? end : 0 };
}
