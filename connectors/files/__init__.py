"""From files of any format to records, and from scores to CSV. See docs/inputs.md.

A file that is not one table of readings is refused. These are the signs, and the flags that overrule them:

- Five or more lines, with over a quarter of the text so far, fit no row (--header).
- Rows differ in length, and a column says which kind each is (--header).
- Lines with no header take turns, and a word on each decides the size of its numbers (--asset, --header 0).
- More lines above the header start like it, or like the rows, than there are rows (--header).
- It has binary data, or the layout or column names of raw CAN frames or NMEA sentences (--header).
- It has bytes in hex with no readings beside them, as bus frames do (--sensors).
- Over a quarter of the sensors' cells are assorted text (--sensors).
- Over 200 JSON fields come once or briefly, and never again (--sensors).

A header with other columns in the middle of a file also stops the reading, as do more columns than five times
`max_sensors`.
"""

from .reader import read

__all__ = ["read"]
