"""Probes, metrics, and the route through which workers ask each other."""

from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from streams.runtime.shard import Unavailable
from streams.web.context import Operator
from streams.web.gauges import refresh_gauges
from streams.web.identity.principal import SHARED_OPERATOR
from streams.web.queries.cluster import QUESTIONS

router = APIRouter(tags=["Operations"])


@router.get("/healthz")
async def healthz() -> dict[str, str]:
    """Check that the worker's process is running."""
    return {"status": "alive"}


@router.get("/readyz")
async def readyz(request: Request) -> Response:
    """Check that the worker is ready.

    The status is 503, with the reason, while it is joining, restoring, stuck or stopping.
    """
    problem = request.app.state.cluster.worker.health.problem()
    return JSONResponse({"status": problem or "ready"}, 503 if problem else 200)


@router.get("/metrics", response_class=Response)
async def metrics(request: Request) -> Response:
    """Get the worker's metrics, for Prometheus. No metric names an MPAN or a customer."""
    refresh_gauges(request.app.state.cluster.worker)
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)


class _PeerRequest(BaseModel):
    partitions: list[int]
    question: dict[str, Any]


@router.post("/internal/{prefix}/{name}", include_in_schema=False)
async def answer_peer(caller: Operator, prefix: str, name: str, asked: _PeerRequest) -> Response:
    """Answer another worker's `Question`.

    A question says for itself which customer it is limited to, so only the workers' own token may
    use this route.
    """
    if caller.principal is not SHARED_OPERATOR:
        raise HTTPException(403, "this route is for the workers, which use DUOS_API_TOKEN")
    if prefix != caller.worker.settings.prefix or name not in QUESTIONS:
        raise Unavailable("the worker that was asked is of another service or release")
    question = QUESTIONS[name].model_validate(asked.question)
    answer = await question.answer(caller.worker, asked.partitions)
    return Response(question.answers.dump_json(answer), media_type="application/json")
