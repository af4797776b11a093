"""The Kafka service. docs/running.md says what it promises, and these folders say how.

Each imports only those above it.

cluster/    Clients, topics, and the loops that fetch and send.
messages/   What each topic holds.
partition/  What one input partition's messages, and the operator's requests, do to its models.
restoring/  Reading the stored state, and rebuilding a partition from it.
worker/     The main loop of `stream-damex run`, and its commits.
commands/   The operator's other commands.
"""
