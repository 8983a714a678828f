"""Extends Faust's group protocol with our placement of partitions and our stored formats.

This uses private parts of Faust, whose version is pinned.
"""

import json
import time
from typing import Any

from faust.assignor.client_assignment import ClientAssignment
from faust.assignor.partition_assignor import PartitionAssignor

from streams.runtime.placement import Member, place
from streams.runtime.state import FIRST_FORMAT, LATEST_FORMAT

# Each member adds both fields to the metadata that it sends to the group's leader. A worker of
# format 1 ignores them.
_STANDBYS = "duos_standbys"
_FORMAT = "duos_format"
"""The latest format that a member reads or, in an assignment, that all of them read."""


class WarmAssignor(PartitionAssignor):
    """Assigns partitions to the workers that already have up-to-date ("warm") copies of them.

    Faust's own assignment applies unless every member has standbys turned on. The consumer's thread
    reads the sets `warm` and `on_disk`, so the worker must replace them and never change them in
    place.
    """

    def __init__(self, app: Any, replicas: int = 0) -> None:
        super().__init__(app, replicas)
        self.generation = 0
        self.common_format: int | None = None
        """The latest stored format that every member of the group reads, once it is known."""
        self.upgraded_at: float | None = None
        self.warm: set[int] = set()
        self.on_disk: set[int] = set()
        self._reported_warm: set[int] = set()

    def could_take_more(self, partitions: int) -> bool:
        """Return whether to ask for a rebalance, to take over some of this worker's standbys.

        That is when they have warmed up and another worker has too many partitions. The result is
        True only once for the same standbys.
        """
        standbys = {each.partition for each in self._standby_tps} & set(range(partitions))
        if standbys <= self._reported_warm or not standbys <= self.warm:
            return False
        self._reported_warm = standbys
        shares = self.external_topic_distribution.values()
        most = max(len(each) for topics in shares for each in topics.values())
        return most - len({each.partition for each in self._active_tps}) > 1

    def metadata(self, topics: set[str]) -> Any:
        """Return what this member sends to the leader, with its format and its copies added."""
        metadata = super().metadata(topics)
        fields = json.loads(metadata.user_data) | {_FORMAT: LATEST_FORMAT}
        if self.replicas:
            held = {each.partition for each in self._active_tps | self._standby_tps}
            self._reported_warm = self.warm
            fields[_STANDBYS] = (
                self.generation,
                sorted(self._reported_warm),
                sorted(held or self.on_disk),
            )
        metadata.user_data = json.dumps(fields).encode()
        return metadata

    def on_assignment(self, assignment: Any) -> None:
        """Take a new assignment, and note the format that the whole group can read."""
        super().on_assignment(assignment)
        fields = json.loads(self._decompress(assignment.user_data))
        self.common_format = fields.get(_FORMAT, FIRST_FORMAT)
        upgraded = self.common_format >= LATEST_FORMAT
        self.upgraded_at = (self.upgraded_at or time.monotonic()) if upgraded else None

    def _perform_assignment(self, cluster: Any, member_metadata: Any) -> Any:
        """As the group's leader, assign the partitions and tell each member the common format."""
        sent = {name: json.loads(each.user_data) for name, each in member_metadata.items()}
        common = min(each.get(_FORMAT, FIRST_FORMAT) for each in sent.values())
        reports = {name: each.get(_STANDBYS) for name, each in sent.items()}
        assignments = self._place(cluster, member_metadata, reports)
        for each in assignments.values() if common > FIRST_FORMAT else ():
            fields = json.loads(self._decompress(each.user_data)) | {_FORMAT: common}
            each.user_data = self._compress(json.dumps(fields).encode())
        return assignments

    def _place(self, cluster: Any, member_metadata: Any, reports: dict[str, Any]) -> Any:
        """Assign the partitions with `placement.place`.

        Faust assigns them instead if any member has standbys off, or the topics differ in their
        number of partitions.
        """
        topics = {topic for each in member_metadata.values() for topic in each.subscription}
        counts = {len(cluster.partitions_for_topic(topic) or ()) for topic in topics}
        if not all(reports.values()) or len(counts) > 1 or 0 in counts:
            return super()._perform_assignment(cluster, member_metadata)
        clients = {m: self._get_client_metadata(each) for m, each in member_metadata.items()}
        members = {}
        for name, (generation, warm, copies, *_) in reports.items():
            owned = {each.partition for each in clients[name].assignment.active_tps}
            members[name] = Member(
                generation=generation, owned=owned, warm=set(warm), copies=set(copies)
            )
        assignments = {
            name: ClientAssignment(
                actives={topic: sorted(each.actives) for topic in topics},
                standbys={topic: sorted(each.standbys) for topic in topics},
            )
            for name, each in place(members, counts.pop(), self.replicas).items()
        }
        self._update_member_urls(clients)
        return self._protocol_assignments(
            assignments,
            self._get_changelog_distribution(assignments),
            self._get_external_topic_distribution(assignments),
            dict.fromkeys(topics, 0),
        )
