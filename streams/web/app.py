"""The routes."""

from fastapi import FastAPI, HTTPException, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from models.mpan import parse_mpan
from models.settlement import Month
from streams.gauges import refresh_gauges
from streams.ledger.books import Books
from streams.runtime.shard import Unavailable
from streams.worker import Worker


def build_app(worker: Worker) -> FastAPI:
    app = FastAPI(title="duos-accrual", docs_url=None, redoc_url=None)

    @app.get("/healthz")
    async def healthz() -> dict[str, str]:
        return {"status": "alive"}

    @app.get("/readyz")
    async def readyz() -> Response:
        problem = worker.health.problem()
        return JSONResponse({"status": problem or "ready"}, 503 if problem else 200)

    @app.get("/metrics")
    async def metrics() -> Response:
        refresh_gauges(worker)
        return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)

    @app.get("/v1/mpans/{mpan}/accruals/{month}")
    async def accrual(mpan: str, month: str) -> Response:
        mpan = parse_mpan(mpan)
        try:
            with worker.ledger.reading(worker.partition_of(mpan)) as shard:
                record = Books(shard.store).month(mpan, Month.parse(month))
        except Unavailable as error:
            raise HTTPException(503, str(error)) from None
        if not (record and record.accrual):
            raise HTTPException(404, f"MPAN {mpan} has no accrual for {month}")
        return Response(record.accrual, media_type="application/json")

    return app
