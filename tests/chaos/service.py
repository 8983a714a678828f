"""Workers under load, and the comparison of what they say with `duos price`."""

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
    def __init__(self, settings, *, module="tests.chaos.worker", env=None, code=ROOT):
        self._faults = settings.data_dir.with_name(f"{settings.data_dir.name}.json")
        env = (env or {}) | {"DUOS_TEST_FAULTS": str(self._faults)}
        super().__init__(settings, module=module, env=env, code=code)

    def arm(self, faults):
        """Replaces whatever was armed."""
        self._faults.parent.mkdir(parents=True, exist_ok=True)
        self._faults.with_suffix(".new").write_text(json.dumps(faults))
        self._faults.with_suffix(".new").replace(self._faults)


class Service:
    """Use it in a `with`. It starts with one worker, which has caught up with one round."""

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
        spare = next((worker for worker in self.workers if not worker.alive), None)
        if not spare:
            self.workers.append(spare := self.workers[0].sibling())
        spare.arm({})
        return spare.start(wait=wait)

    def register(self, sites):
        produce(self.settings, "sites", [(site["mpan"], site) for site in sites])
        self._wanted = None

    def remeasure(self):
        """New capacities for all, so that every figure is made again from the stored reads."""
        self.register(self.load.new_terms(len(self.load.sites)))

    def feed(self, pieces=1, pause_s=0):
        """A round of reads. Sent in pieces with pauses, it keeps the workers busy for longer."""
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
        if self._wanted is None:
            sites = self._reads.with_name("sites.jsonl")
            sites.write_text("".join(f"{json.dumps(s)}\n" for s in self.load.sites.values()))
            priced = duos(self.settings, "price", "--sites", sites, self._reads, "--format", "json")
            assert priced.returncode == 0, priced.stderr[-2000:]
            accruals = json.loads(priced.stdout)
            self._wanted = {f"{each['mpan']}/{each['month']}": figures(each) for each in accruals}
        return self._wanted

    def wrong_on_topic(self, isolation="read_committed"):
        last = dict(consume(self.settings, "accruals", isolation))
        return [
            key
            for key, accrual in self.wanted().items()
            if figures(json.loads(last.get(key.encode()) or "null")) != accrual
        ]

    def wrong_on_api(self, workers=None):
        workers = workers or self.running
        return [
            key
            for n, (key, accrual) in enumerate(self.wanted().items())
            if figures(workers[n % len(workers)].accrual(*key.split("/"))) != accrual
        ]

    def wrong_totals(self, workers=None):
        """Each month of the load must sum to its accruals, whichever worker is asked."""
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
        """The accruals, on the topic or the API, or the totals that are wrong when time is up."""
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
        """Revisions and alerts that were published twice, or out of order."""
        last, repeats = Counter(), []
        for accrual in values(self.settings, "accruals"):
            key = accrual["mpan"], accrual["month"]
            if accrual["revision"] <= last[key]:
                repeats.append(key)
            last[key] = accrual["revision"]
        alerts = Counter(alert["id"] for alert in values(self.settings, "alerts"))
        return repeats + [each for each, times in alerts.items() if times > 1]

    def wait_until_idle(self):
        quiet = []

        def idle():
            lags = product(self.running, ("sites", "reads", "links", "batches"))
            busy = any(w.metric("duos_consumer_lag_records", topic=topic) for w, topic in lags)
            ready = all(w.metric("duos_ready") for w in self.running)
            quiet[:] = [*quiet, True] if ready and not busy else []
            return len(quiet) >= 10

        eventually(idle, every_s=0.2)
