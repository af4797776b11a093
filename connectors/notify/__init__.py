"""`stream-damex notify`: telling people of alarms. See docs/live.md.

Each of the `receivers` has a `courier` of its own, which polls a feed for `notices` of alarms and of
`silence`, and hands them to a `delivery`, which retries and gets past refusals. The courier commits its
place only once nothing is left to deliver. `topics` is the feed for Kafka, and
`watch.feed` that for a folder.
"""
