"""Text as a table: the `splitting` of lines, the `header`, the `sheet`'s extent, and the `body`.

`brackets` reads the counts that simulators print in them.
"""
