"""From a table to a `Trace`. Start at `reader`.

`columns` picks the time, the counter and the value, by the words in `vocabulary`, and `links`
checks that the rows are those of one link. `values` reads SNRs and losses. `times` reads the clock,
with `stamps` for dates, and gives each row its stretch of time. `counters` adds the packets that a
counter skips.

`outline` lets `layout` find a table that has timestamps and words in place of numbers, and `pairs`
makes a table of key=value lines.
"""
