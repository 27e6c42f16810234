"""From a file of any kind, or from data in memory, to a table.

`files` tells the kind. `text` unpacks and decodes, `workbook` reads Excel, `arrays` the files of
MATLAB and NumPy, `records` JSON and DataFrames, and `sionna` the 5G tables. Text and sheets go to
`layout`, and all the others to `variables`, which lines named arrays up in rows.
"""
