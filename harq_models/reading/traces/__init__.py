"""From a table to a `Trace`. Start at `reader`.

`columns` picks the time and the value, by the words in `vocabulary`, and `times` reads the clock.
`outline` lets `layout` find a table that has timestamps and words in place of numbers.
"""
