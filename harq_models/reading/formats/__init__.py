"""From a file of any kind, or from data in memory, to a table.

`files` tells the kind, and decodes text. `workbook` reads Excel, `containers` JSON, DataFrames and
the files of MATLAB and NumPy, and `sionna` the 5G tables. Text and sheets go on to `layout`, and
all the others to `variables`, which lines named arrays up in rows.
"""
