"""One HTML page about a scored fleet. See docs/report.md.

`files` and `topics` (through `intake`) each fill a `Report`, which is in `contents`. For each asset it has a
`history` of scores and episodes, whose series are thinned (`trace`) as they grow, a `closeup` of the sensors
that each episode blames with the `expectation` of each (for files, from a `replay`), a `trend` of all its
sensors, and its standing among its `peers`. Both the history and the trend (`run_trend`) are also kept by
`runs`. `page` writes the fleet's `overview`, with each asset's `details`, `lifetime` and `run_table` packed
in it for the scripts in `browser` to draw.
"""
