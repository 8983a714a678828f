"""Builds the FastAPI application from the routes and the middleware."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import Depends, FastAPI

from models.api.replies import Failure
from streams import __version__
from streams.web import api_docs, dashboard
from streams.web.comparisons import routes as comparisons
from streams.web.comparisons.summaries import send_summaries
from streams.web.context import bearer
from streams.web.identity import sign_in
from streams.web.identity.access import AccessMiddleware
from streams.web.protocol.errors import handle_errors
from streams.web.protocol.openapi import Api
from streams.web.queries.cluster import Cluster
from streams.web.routes import (
    audit,
    customers,
    deliveries,
    exports,
    month_end,
    mpans,
    operations,
    portfolio,
    reads,
    site_files,
    site_lists,
    sites,
    tokens,
)
from streams.web.traffic.admission import AdmissionMiddleware
from streams.web.traffic.metrics import MetricsMiddleware
from streams.web.uploads.queue import UploadQueue
from streams.worker import Worker

_FAILURES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Failure, "description": "The request cannot be used; `detail` says why."},
    429: {"model": Failure, "description": "The token is past its limit. Obey `Retry-After`."},
    503: {"model": Failure, "description": "No whole answer just now. Obey `Retry-After`."},
}


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    """Run the upload queue and the monthly summaries for as long as the application runs."""
    app.state.uploads = UploadQueue(app.state.cluster.worker.settings)
    summaries = asyncio.create_task(send_summaries(app.state.cluster))
    yield
    summaries.cancel()
    await app.state.cluster.close()
    await app.state.uploads.close()


def build_app(worker: Worker) -> FastAPI:
    """Return the application that serves a worker's API and dashboard."""
    app = Api(
        title="duos-accrual",
        version=__version__,
        description="Live DUoS charges by MPAN. Decimals are strings, and amounts exclude VAT.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        lifespan=_lifespan,
    )
    app.state.cluster = Cluster(worker)
    # The last middleware to be added is the first that a request passes through.
    app.add_middleware(AdmissionMiddleware, worker=worker)
    app.add_middleware(AccessMiddleware, worker=worker)
    app.add_middleware(MetricsMiddleware)
    handle_errors(app)
    figures = mpans, comparisons
    sent = sites, site_lists, site_files, reads
    access = customers, tokens, audit
    for subject in (*figures, *sent, portfolio, month_end, exports, *access, deliveries):
        app.include_router(
            subject.router, prefix="/v1", dependencies=[Depends(bearer)], responses=_FAILURES
        )
    app.include_router(operations.router)
    app.include_router(sign_in.router)
    app.include_router(api_docs.router)
    app.include_router(dashboard.router)
    return app
