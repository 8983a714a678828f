"""Claims the prefix that is being restored into, writes to it, and hands it to the workers."""

import asyncio
import time
import uuid
from collections import Counter
from collections.abc import Awaitable
from typing import Any

from aiokafka import TopicPartition

from models.errors import DuosError
from streams import __version__
from streams.backup.history import record_backup
from streams.backup.manifest import Manifest
from streams.backup.restoring.outputs import RESTORED, Sends
from streams.kafka.checks.audit import audit
from streams.kafka.checks.rights import GROUPS
from streams.kafka.clients import connected, is_imitation, new_admin, new_consumer
from streams.kafka.creation import TOPICS, create_topics, replicas_wanted
from streams.kafka.reading import partitions_of, read_partition
from streams.kafka.sending import WholeRecord, send_all, send_whole
from streams.kafka.topics import STATEFUL, LayoutRecord, read_layout, write_layout
from streams.settings import Settings

_MAY_HAVE_RECORDS = ("reads", "layout", "backups")
"""The topics that need not be empty. A feed may already be sending reads, for example, which wait
and are taken after the restore."""
_START_AGAIN = "restore under a new DUOS_PREFIX, or delete this one's topics first"


class Target:
    """The topics that a backup is restored into, which `producer`, already started, writes to.

    Call `inspect`, then `claim`, then `send` for each slice of records, and then `finish`.
    """

    def __init__(self, settings: Settings, manifest: Manifest, producer: Any) -> None:
        self.counts: dict[str, int] = {}
        self.is_resumed = False
        self._settings = settings
        self._manifest = manifest
        self._producer = producer
        self._claim: dict[str, str | int] = {}
        """Identifies this restore. It is kept in the layout topic until the restore finishes."""
        self._already_sent = Counter[tuple[str, int]]()

    @property
    def lineage(self) -> str:
        return str(self._claim["lineage"])

    async def inspect(self) -> None:
        """Raise unless the prefix is empty, or holds part of this same restore. Change nothing."""
        settings = self._settings
        async with connected(settings, new_admin(settings)) as admin:
            if await is_imitation(admin):
                raise DuosError("the in-process cluster keeps nothing; restore to Apache Kafka")
            for group in map(settings.topic, GROUPS):
                (reply,) = await admin.describe_consumer_groups([group])
                _, _, _, _, _, members, *_ = reply.groups[0]
                if members:
                    raise self._in_use("workers are running on it")
        ends = await self._end_offsets()
        made = Counter(name for name, _ in ends)
        record = await read_layout(settings) if made["layout"] else None
        earlier = (record and record.restoring) or {}
        self.is_resumed = bool(earlier)
        partitions = settings.partitions or earlier.get("partitions") or made["batches"]
        self._claim = {
            "backup": self._manifest.id,
            "release": __version__,
            "partitions": partitions or self._manifest.partitions,
            "lineage": earlier.get("lineage") or uuid.uuid4().hex,
        }
        if earlier and earlier != self._claim:
            raise DuosError(
                f"{settings.prefix} holds part of a restore of backup {earlier.get('backup')} to "
                f"{earlier.get('partitions')} partitions, by release {earlier.get('release')}; "
                f"run that one again, or {_START_AGAIN}"
            )
        used = [name for (name, _), end in ends.items() if end and name not in _MAY_HAVE_RECORDS]
        if used and not earlier:
            raise self._in_use(f"topic {settings.topic(used[0])} has records")
        for name in STATEFUL:
            if made[name] not in (0, self._claim["partitions"]):
                raise DuosError(
                    f"topic {settings.topic(name)} has {made[name]} partitions, not "
                    f"{self._claim['partitions']}; correct DUOS_PARTITIONS, or {_START_AGAIN}"
                )

    async def claim(self) -> None:
        """Mark the prefix as being restored, and make its topics."""
        settings = self._settings.model_copy(update={"partitions": self._claim["partitions"]})
        async with connected(settings, new_admin(settings)) as admin:
            await create_topics(admin, settings, ["layout"])
            await write_layout(self._producer, settings, LayoutRecord(restoring=self._claim))
            states = await create_topics(admin, settings)
            for finding in audit(settings, states, await replicas_wanted(admin, settings)):
                if finding.fatal:
                    raise DuosError(finding.text)
        for name in TOPICS:
            self.counts[name] = len(await self._producer.partitions_for(settings.topic(name)))
        if self.is_resumed:
            ends = await self._end_offsets()
            self._already_sent.update({at: end for at, end in ends.items() if at[0] != "reads"})

    async def send(self, sends: Sends) -> None:
        """Send one slice, less any of it that an earlier run has sent.

        Each partition gets its records in one order, so its length says how far that run got.
        """
        now_ms = int(time.time() * 1000)
        sending: list[Awaitable[object]] = []
        for (name, partition), records in sends.items():
            skipped = min(self._already_sent[name, partition], len(records))
            self._already_sent[name, partition] -= skipped
            if not (unsent := records[skipped:]):
                continue
            topic = self._settings.topic(name)
            if isinstance(unsent[0], WholeRecord):
                sending.append(send_whole(self._producer, topic, partition, unsent))
            else:
                sending.append(send_all(self._producer, topic, partition, unsent, now_ms))
        await asyncio.gather(*sending)

    async def finish(self, *, sites_written: int, sites_taken: int) -> None:
        """Commit the intake's offset past the sites that the ledger has, and let workers start.

        Raise if anything else has sent a site or changed the layout topic during the restore.
        """
        settings = self._settings
        sites = TopicPartition(settings.topic("sites"), 0)
        consumer = new_consumer(settings, group_id=settings.topic("intake"))
        async with connected(settings, consumer):
            async for records in read_partition(consumer, sites):
                ours = (record for record in records if record.offset < sites_written)
                if not all(RESTORED in dict(record.headers) for record in ours):
                    raise DuosError(
                        f"a site was sent to {sites.topic} during the restore, and would be lost; "
                        f"stop whatever sends sites, and {_START_AGAIN}"
                    )
            await consumer.commit({sites: sites_taken})
        if await read_layout(settings) != LayoutRecord(restoring=self._claim):
            raise DuosError(
                f"a worker or another restore has started on {settings.prefix} meanwhile; stop "
                f"it, and {_START_AGAIN}"
            )
        if self._manifest.source == "kafka":
            await record_backup(self._producer, settings, self._manifest)
        await write_layout(self._producer, settings, LayoutRecord(partitions=self.counts))

    async def _end_offsets(self) -> dict[tuple[str, int], int]:
        """Return the end of each partition of those of the topics that exist."""
        async with connected(self._settings, new_consumer(self._settings)) as consumer:
            names = {
                partition: name
                for name in TOPICS
                for partition in await partitions_of(consumer, self._settings.topic(name))
            }
            ends = await consumer.end_offsets(list(names)) if names else {}
        return {(name, each.partition): ends[each] for each, name in names.items()}

    def _in_use(self, why: str) -> DuosError:
        return DuosError(
            f"the prefix {self._settings.prefix} is in use, as {why}, and a restore replaces "
            "nothing; set DUOS_PREFIX to a new one"
        )
