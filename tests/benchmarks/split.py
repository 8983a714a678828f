"""Measures live reads on one worker and then on two, and shows how the two share the work."""

from tests.benchmarks.bench import Bench, cpu_s, report
from tests.support.servers.workers import eventually


def run(kafka, directory, options):
    print(f"Two workers, {options.meters:,} MPANs, a half hour at a time", flush=True)
    with Bench(kafka, directory / "split", options.meters) as bench:
        report("one worker", bench.live(2))
        bench.workers.append(bench.worker.sibling().start())
        eventually(lambda: bench.worker.metric("duos_partitions", table="ledger") == 4)
        bench.wait_until_idle()
        before = [(w.metric("duos_reads_total"), cpu_s(w)) for w in bench.workers]
        report("two workers", bench.live(2))
        for n, (worker, (reads, cpu)) in enumerate(zip(bench.workers, before, strict=True), 1):
            done = worker.metric("duos_reads_total") - reads
            report(f"worker {n}", f"{done:,.0f} reads, {cpu_s(worker) - cpu:.1f} CPU s")
        bench.check()
