"""Builds the tables of `duos export`, and writes them as CSV, Parquet or Excel files."""
