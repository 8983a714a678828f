"""Runs workers under load, and compares their figures with those of `duos price`."""

import asyncio
import json
import time
from collections import Counter
from decimal import Decimal
from itertools import product

import httpx
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource

from streams.kafka.topics import ensure_topics
from tests.chaos.load import Load
from tests.support.ledger import figures
from tests.support.servers.workers import WorkerProcess, duos, eventually
from tests.support.shared import ROOT
from tests.support.topics import client_config, consume, produce, values

SUMMED = ("total_gbp", "estimated_gbp", "forecast_gbp")


class FaultyWorker(WorkerProcess):
    """A worker that runs `tests/chaos/worker.py`, so that a test can arm faults in it."""

    def __init__(self, settings, *, module="tests.chaos.worker", env=None, code=ROOT):
        self._faults = settings.data_dir.with_name(f"{settings.data_dir.name}.json")
        env = (env or {}) | {"DUOS_TEST_FAULTS": str(self._faults)}
        super().__init__(settings, module=module, env=env, code=code)

    def arm(self, faults):
        """Arm these faults, given as {name: argument}, in place of any that were armed."""
        self._faults.parent.mkdir(parents=True, exist_ok=True)
        self._faults.with_suffix(".new").write_text(json.dumps(faults))
        self._faults.with_suffix(".new").replace(self._faults)


class Service:
    """A group of workers and the `Load` that is sent to them. Use it in a `with`.

    It starts with one worker, which has caught up with one round of reads. `without` names a
    safeguard to take out of the workers.
    """

    def __init__(self, settings, *, meters=24, seed=0, without=None):
        self.settings = settings.model_copy(update={"session_timeout_s": 4, "partitions": 4})
        self.load = Load(meters, seed)
        env = {"DUOS_TEST_WITHOUT": without} if without else {}
        self.workers = [FaultyWorker(self.settings, env=env)]
        self._reads = settings.data_dir.with_name("reads.jsonl")
        self._wanted = None

    def __enter__(self):
        asyncio.run(ensure_topics(self.settings))
        self.register(self.load.sites.values())
        self.feed()
        try:
            self.workers[0].start()
            self.assert_right()
        except BaseException:
            self.__exit__(True)
            raise
        return self

    def __exit__(self, kind, *_):
        for worker in self.workers:
            worker.__exit__(kind)

    @property
    def running(self):
        return [worker for worker in self.workers if worker.alive]

    def add_worker(self, *, wait=True):
        """Start a worker and return it. One that has stopped is reused, with its disk."""
        spare = next((worker for worker in self.workers if not worker.alive), None)
        if not spare:
            self.workers.append(spare := self.workers[0].sibling())
        spare.arm({})
        return spare.start(wait=wait)

    def register(self, sites):
        produce(self.settings, "sites", [(site["mpan"], site) for site in sites])
        self._wanted = None

    def remeasure(self):
        """Give every site new terms, so that every figure is made again from the stored reads."""
        self.register(self.load.new_terms(len(self.load.sites)))

    def feed(self, pieces=1, pause_s=0):
        """Send a round of reads, and return its messages.

        Sending it in several pieces, with pauses, keeps the workers busy for longer.
        """
        messages = self.load.round()
        with self._reads.open("a") as file:
            file.writelines(f"{json.dumps(message)}\n" for message in messages)
        self._wanted = None
        for n in range(pieces):
            produce(self.settings, "reads", [(None, each) for each in messages[n::pieces]])
            time.sleep(pause_s)
        return messages

    def configure(self, topic, **config):
        """Change a topic's settings, and wait until a broker reports the new values."""
        entries = [
            ConfigEntry(
                name.replace("_", "."), str(value), incremental_operation=AlterConfigOpType.SET
            )
            for name, value in config.items()
        ]
        resource = ConfigResource("topic", self.settings.topic(topic), incremental_configs=entries)
        admin = AdminClient(client_config(self.settings))
        admin.incremental_alter_configs([resource])[resource].result(30)

        def applied():
            (reply,) = admin.describe_configs([ConfigResource("topic", resource.name)]).values()
            reported = reply.result(30)
            return all(reported[each.name].value == each.value for each in entries)

        eventually(applied)

    def wanted(self):
        """Return the accruals that `duos price` gives for all that was sent, by "MPAN/month"."""
        if self._wanted is None:
            sites = self._reads.with_name("sites.jsonl")
            sites.write_text("".join(f"{json.dumps(s)}\n" for s in self.load.sites.values()))
            priced = duos(self.settings, "price", "--sites", sites, self._reads, "--format", "json")
            assert priced.returncode == 0, priced.stderr[-2000:]
            accruals = json.loads(priced.stdout)
            self._wanted = {f"{each['mpan']}/{each['month']}": figures(each) for each in accruals}
        return self._wanted

    def wrong_on_topic(self, isolation="read_committed"):
        """Return the keys of the months whose last accrual on the topic is wrong or missing."""
        last = dict(consume(self.settings, "accruals", isolation))
        return [
            key
            for key, accrual in self.wanted().items()
            if figures(json.loads(last.get(key.encode()) or "null")) != accrual
        ]

    def wrong_on_api(self, workers=None):
        """Return the keys of the months that the API gets wrong, asking the workers in turn."""
        workers = workers or self.running
        return [
            key
            for n, (key, accrual) in enumerate(self.wanted().items())
            if figures(workers[n % len(workers)].accrual(*key.split("/"))) != accrual
        ]

    def wrong_totals(self, workers=None):
        """List the months whose totals, from any worker, are not the sum of the right accruals."""
        wrong = []
        for worker, month in product(workers or self.running, self.load.months):
            accruals = [each for each in self.wanted().values() if each["month"] == month]
            sums = {name: sum(Decimal(each[name] or 0) for each in accruals) for name in SUMMED}
            reply = worker.http.get("/v1/totals", params={"month": month})
            totals = reply.json() if reply.is_success else {"partial": True}
            if (
                totals["partial"]
                or totals["sites"] != len(accruals)
                or {name: Decimal(totals[name]) for name in SUMMED} != sums
            ):
                wrong.append(f"totals/{month}")
        return wrong

    def wrong(self, timeout_s=90, workers=None):
        """Wait for the topic, the API and the totals to be right. Return what is still wrong."""
        deadline = time.monotonic() + timeout_s
        while True:
            try:
                wrong = self.wrong_on_topic() or self.wrong_on_api(workers)
                wrong = wrong or self.wrong_totals(workers)
            except httpx.TransportError:
                wrong = list(self.wanted())
            if not wrong or time.monotonic() > deadline:
                return wrong
            time.sleep(0.3)

    def assert_right(self, workers=None):
        assert self.wrong(workers=workers) == []

    def repeats(self):
        """Return the revisions and alerts that were published twice, or out of order."""
        last = Counter()
        repeats = []
        for accrual in values(self.settings, "accruals"):
            key = accrual["mpan"], accrual["month"]
            if accrual["revision"] <= last[key]:
                repeats.append(key)
            last[key] = accrual["revision"]
        alerts = Counter(alert["id"] for alert in values(self.settings, "alerts"))
        return repeats + [each for each, times in alerts.items() if times > 1]

    def wait_until_idle(self):
        """Wait until every worker has been ready, with no lag, for ten checks in a row."""
        quiet = []

        def idle():
            lags = product(self.running, ("sites", "reads", "links", "batches"))
            busy = any(w.metric("duos_consumer_lag_records", topic=topic) for w, topic in lags)
            ready = all(w.metric("duos_ready") for w in self.running)
            quiet[:] = [*quiet, True] if ready and not busy else []
            return len(quiet) >= 10

        eventually(idle, every_s=0.2)
