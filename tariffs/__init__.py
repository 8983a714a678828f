"""Schedules of charges, their importer, and pricing. No Kafka and no clock."""
