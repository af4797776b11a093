"""`stream-damex serve`: the report, live. See docs/live.md.

A `source` keeps the report's own `Report` up to date: `topics` is the one for Kafka, and `watch.source` that
for a folder. `closeups` reads more about what someone is looking at. `views` makes the answers, `guard`
decides who may ask, and `server` joins them. All share one event loop, so nothing needs a lock: only calls
that wait on the source, and work on copies, run in threads.
"""
