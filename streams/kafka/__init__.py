"""Connections to Kafka, and the topics."""
