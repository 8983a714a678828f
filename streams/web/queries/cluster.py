"""Puts a question to whichever workers hold the partitions that it concerns."""

import asyncio
import time
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, ClassVar, Generic, TypeVar
from urllib.parse import quote

import aiohttp
from fastapi import HTTPException
from pydantic import BaseModel, TypeAdapter, ValidationError

from models.api.replies import Failure
from streams.runtime.shard import Unavailable
from streams.runtime.table import Table
from streams.web.traffic.admission import ON_BEHALF_OF
from streams.web.traffic.scheduler import current_caller, in_turn
from streams.worker import Worker

A = TypeVar("A")
RETRY_FOR_S = 4
_PASSED_ON = (404, 409, 410, 422, 500)
"""The failures of another worker that go back to the caller unchanged. Any other is retried."""
QUESTIONS: dict[str, type["Question[Any]"]] = {}
"""Every kind of question by its class name, which is how one worker names it to another."""


class RawJson:
    """Takes the place of a `TypeAdapter` for an answer that is already JSON."""

    def validate_json(self, body: bytes) -> Any:
        return body

    def dump_json(self, answer: bytes) -> bytes:
        return answer


class Question(BaseModel, Generic[A]):
    """A query that is answered by the workers that hold the partitions concerned.

    A subclass gives its arguments as fields, implements `answer`, and sets `answers` to the adapter
    that turns its answer to and from JSON. `timeout_s` is how long to wait for another worker.

    The class name and the fields travel between workers, which may be of different releases, so
    they must not be renamed.
    """

    answers: ClassVar[TypeAdapter[Any] | RawJson]
    timeout_s: ClassVar[float] = 10

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if hasattr(cls, "answers"):
            QUESTIONS[cls.__name__] = cls

    @staticmethod
    def table(worker: Worker) -> Table[Any]:
        """Return the table whose partitions the question is about."""
        return worker.ledger

    @abstractmethod
    async def answer(self, worker: Worker, partitions: list[int]) -> A:
        """Answer for these partitions, which this worker holds.

        This must not ask another worker, or a question could go round in a loop.
        """


class Cluster:
    """Sends questions to the service's workers. This worker's share is answered without HTTP."""

    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self._session: aiohttp.ClientSession | None = None

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    async def ask(
        self,
        question: Question[A],
        partitions: Iterable[int] | None = None,
        *,
        retry_for_s: float = RETRY_FOR_S,
    ) -> list[A]:
        """Return one answer from each worker that holds any of the partitions, by default all.

        Together the answers cover each partition once. If a partition is moving or a worker is
        down, the whole question is tried again for `retry_for_s`, and then Unavailable is raised.
        """
        table = question.table(self.worker)
        wanted = list(range(table.partitions) if partitions is None else partitions)
        deadline = time.monotonic() + retry_for_s
        while True:
            try:
                return await self._ask_once(question, table, wanted)
            except Unavailable:
                if time.monotonic() > deadline:
                    raise
            await asyncio.sleep(0.2)

    async def _ask_once(
        self, question: Question[A], table: Table[Any], wanted: list[int]
    ) -> list[A]:
        holders: defaultdict[str | None, list[int]] = defaultdict(list)
        for partition in wanted:
            holders[self._owner_url(table, partition)].append(partition)

        async def ask(url: str | None, some: list[int]) -> A:
            if url:
                return await self._ask_peer(url, question, some)
            return await question.answer(self.worker, some)

        if len(holders) == 1:
            return [await ask(*holders.popitem())]
        asking = [asyncio.ensure_future(in_turn(ask, *each)) for each in holders.items()]
        try:
            return await asyncio.gather(*asking)
        finally:
            for each in asking:
                each.cancel()

    def _owner_url(self, table: Table[Any], partition: int) -> str | None:
        """Return the URL of the worker that holds a partition, or None if this worker does."""
        if partition in table.shards:
            return None
        url = table.owner(partition)
        if not url or url == self.worker.settings.own_url:
            raise Unavailable(
                f"partition {partition} is moving between workers; try again soon, and if this "
                "goes on, give each worker its own DUOS_ADVERTISED_URL"
            )
        return url

    async def _ask_peer(self, url: str, question: Question[A], partitions: list[int]) -> A:
        """Put the question to another worker, through its `/internal` route."""
        settings = self.worker.settings
        if not self._session:
            token = settings.api_token
            headers = {"Authorization": f"Bearer {token.get_secret_value()}"} if token else {}
            self._session = aiohttp.ClientSession(headers=headers)
        try:
            async with self._session.post(
                f"{url}/internal/{settings.prefix}/{type(question).__name__}",
                json={"partitions": partitions, "question": question.model_dump(mode="json")},
                headers={ON_BEHALF_OF: quote(current_caller() or "")},
                timeout=aiohttp.ClientTimeout(question.timeout_s, sock_connect=2),
                allow_redirects=False,
            ) as reply:
                status = reply.status
                body = await reply.read()
            if status == 200:
                answer: A = question.answers.validate_json(body)
                return answer
            detail = Failure.model_validate_json(body).detail
        except (aiohttp.ClientError, TimeoutError, ValidationError):
            raise Unavailable(
                f"the worker that has partition {partitions[0]} does not answer; try again soon, "
                "and if this goes on, check its DUOS_ADVERTISED_URL"
            ) from None
        if status in _PASSED_ON:
            raise HTTPException(status, detail)
        if status in (401, 403):
            detail = "another worker refused this one; give them all the same DUOS_API_TOKEN"
        raise Unavailable(detail)
