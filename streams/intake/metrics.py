"""What Prometheus sees of the schema registry."""

from prometheus_client import Counter

from streams.monitoring.metrics import REJECTS

LOOKUPS = Counter("duos_schema_lookups", "Requests for a schema from the registry.", ["outcome"])

for _outcome in ("found", "unknown", "failed"):
    LOOKUPS.labels(_outcome)
for _reason in ("no_registry", "unknown_schema", "bad_schema", "bad_avro", "protobuf"):
    REJECTS.labels(_reason)
