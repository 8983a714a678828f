"""Schedules of charges, their importer, and pricing. No Kafka and no clock."""

import models._moved  # noqa: F401
