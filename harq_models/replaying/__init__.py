"""Playing a sender on a recorded channel, and tuning it there.

`replay` has the order of the steps. A sender is a table of `lengths`, with one row unless it adapts
to a reported SNR. `receivers` tabulates the code, `loop` plays one round after another, and
`playing` makes a run of those and keeps its duty cycle. `measuring` turns a run into figures, and
`tuning` searches. `result` holds what comes of it, with its `caveats` and its `report`.
"""
