"""Reads another program's table of fault levels.

`layout` finds the tables on a sheet. `headings` reads each column's heading, `selection` chooses among the columns, and
`table` reads the rows.
"""
