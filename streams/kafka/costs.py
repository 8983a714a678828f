"""Says what is lost when a topic lacks one of the settings that the service asks for."""

_COSTS = {
    "retention.ms": "records expire sooner, and any that expire before they are used are reported",
    "retention.bytes": "a backlog beyond the cluster's own limit would be dropped unread",
    "max.message.bytes": "a very large bad message is not copied whole, so cannot be replayed",
    "delete.retention.ms": "a worker that has been stopped for a while rebuilds its store sooner",
    "max.compaction.lag.ms": "a deleted site's data may stay in Kafka for longer than a week",
    "segment.bytes": "old records may be compacted later, so a restore may take longer",
    "segment.ms": "old records may be compacted later, which takes a little more disk",
    "min.insync.replicas": "the cluster decides how many copies a write needs",
    "unclean.leader.election.enable": "the cluster decides whether a lagging broker may take over",
    "cleanup.policy": "the cluster decides how old records are dropped",
}


def cost_of_lacking(setting: str) -> str:
    """Return what is lost without the setting, as a clause that can follow "so" in a message."""
    return _COSTS[setting]
