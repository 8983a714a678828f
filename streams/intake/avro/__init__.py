"""Avro in, and the schemas that are published for it."""
