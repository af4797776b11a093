"""What each topic holds: `scores`, `alarms`, `dead_letters`, `state`, and the `control` log.

`decoding` reads JSON among other programs' messages, and `verdict_status` sums up the log's verdicts.
"""
