"""The worker of `stream-damex run`.

`service` is the main loop. It gives the `intake` to each partition's `task`, and has `commit` write the
outboxes at a `pace`, while `background` waits on the cluster. `watchdog`, `lag` and `reporting` look on.
"""
