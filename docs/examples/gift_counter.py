"""Adds up each viewer's Douyin gifts, exactly once, however often it is killed.

    streamd exec --consumer gifts --from oldest --type gift -- python3 gift_counter.py gifts.db

An event that was counted but not yet acked comes again. So the totals and the last seq counted are saved in one
transaction, and whatever is not past that seq is skipped.
"""

import json
import sqlite3
import sys

db = sqlite3.connect(sys.argv[1])
db.executescript("""
    CREATE TABLE IF NOT EXISTS totals (user TEXT PRIMARY KEY, fen INTEGER NOT NULL);
    CREATE TABLE IF NOT EXISTS counted (seq INTEGER NOT NULL);
    INSERT INTO counted SELECT 0 WHERE NOT EXISTS (SELECT * FROM counted);
""")

for line in sys.stdin.buffer:
    event = json.loads(line)
    seq, gift = event["seq"], event["gift"]
    with db:
        is_new = db.execute("UPDATE counted SET seq = ? WHERE seq < ?", (seq, seq)).rowcount
        if is_new and event["platform"] == "douyin" and not gift.get("test"):
            db.execute(
                "INSERT INTO totals VALUES (?, ?) ON CONFLICT (user) DO UPDATE SET fen = fen + excluded.fen",
                (event.get("user", {}).get("id", "unknown"), gift.get("value", 0)),
            )
    print(json.dumps({"seq": seq}), flush=True)
