"""Reads data that is in rows and columns, whichever file format carried it.

`columns` works out a table's layout, `rows` turns its rows into reads, and `reader` drives both.
`records` reads small tables with named columns, such as lists of sites.
"""
