"""From tables to a `MeasuredCurve`. Start at `reader`, whose steps the package above lists."""
