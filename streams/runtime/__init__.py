"""Runs Faust agents over RocksDB tables so that every record counts exactly once."""
