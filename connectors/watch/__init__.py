"""`stream-damex watch`: scoring, the live page and notifications, from a folder. See docs/watch.md.

The `store` takes the place of Kafka's topics, and holds the same alarms and verdicts. `arrivals` says which
logs are ready, `reading` reads a copy of one, `repeats` finds the records that have been scored before, and
the `scorer` scores the rest and carries out verdicts. The page (`source`), the notifications (`feed`) and the
`report` only read the store, as they would the topics. `service` runs them side by side.
"""
