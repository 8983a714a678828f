"""Reads each kind of sheet in a workbook: its identity, time bands, tariffs and losses."""
