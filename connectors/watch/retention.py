"""What keeps a store from growing with every record: an asset's old readings and scores are dropped.

Its models, alarms and verdicts stay. So does a trace of each log, by which a copy of it is still known.
Records without dates are never dropped, as a few of them cannot tell one log from another.
"""

from __future__ import annotations

from .store import Store

# About as many flights as the page lists runs.
LATEST_RECORDS = 500_000
# The first run is what the trend by run is measured from.
FIRST_RECORDS = 20_000
_HEAD_RECORDS = 16


def drop_old_batches(store: Store, asset: str) -> None:
    """Call it within a transaction."""
    query = """SELECT id, row, count, earliest, latest FROM batches
        WHERE asset = ? AND position >= ? AND position + count <= ? AND latest IS NOT NULL AND id > ?
        ORDER BY id"""
    # A log that was read as it grew has many batches, each going on from the last, and leaves one trace.
    before = """SELECT rowid FROM dropped WHERE asset = ? AND next_row = ? AND latest <= ?
        ORDER BY latest DESC LIMIT 1"""
    end, kept = store.next_position(asset) - LATEST_RECORDS, int(store.fact("kept") or 0)
    for number, row, count, earliest, latest in store.rows(query, asset, FIRST_RECORDS, end, kept):
        if found := store.rows(before, asset, row, earliest):
            change = "UPDATE dropped SET next_row = ?, latest = ? WHERE rowid = ?"
            store.rows(change, row + count, latest, *found[0])
        else:
            trace = asset, row + count, earliest, latest, store.batch(number).head(_HEAD_RECORDS).pack()
            store.rows("INSERT INTO dropped VALUES (?, ?, ?, ?, ?)", *trace)
        store.rows("DELETE FROM batches WHERE id = ?", number)
