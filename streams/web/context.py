"""FastAPI dependencies that the routes share: the caller, role checks and common parameters."""

from dataclasses import dataclass
from datetime import date
from itertools import chain
from typing import Annotated, Any, TypeVar

from fastapi import Depends, HTTPException, Path, Query, Request
from fastapi.security import HTTPBearer

from models.api.roles import ALL_ROLES, ROLES, AnyRole
from models.errors import shown
from models.mpan import parse_mpan
from models.settlement import Month, uk_date
from streams import clock
from streams.web.identity.principal import Principal
from streams.web.queries.cluster import Cluster
from streams.web.queries.meters import MeterQuestion, OwnedBy
from streams.worker import Worker

A = TypeVar("A")
MAX_PAGE = 1000

bearer = HTTPBearer(auto_error=False, description="An API token, or an OpenID provider's.")
"""Describes the bearer scheme in the OpenAPI document. `AccessMiddleware` checks the token."""


@dataclass(frozen=True)
class Caller:
    """Whoever made the current request, with the means to query the workers on their behalf."""

    cluster: Cluster
    principal: Principal

    @property
    def customer(self) -> str | None:
        """The one customer that the caller may see, or None for the supplier's own roles."""
        return self.principal.customer

    @property
    def role(self) -> AnyRole:
        return self.principal.role

    @property
    def name(self) -> str:
        """The name that a site's history and an alert's acknowledgement record."""
        return self.principal.signature

    @property
    def worker(self) -> Worker:
        return self.cluster.worker

    async def ask(self, question: MeterQuestion[A]) -> A:
        """Put a question about one MPAN to its worker, limited to what the caller may see."""
        question.customer = self.customer
        return (await self.cluster.ask(question, [self.worker.partition_of(question.mpan)]))[0]

    async def theirs_from(self, mpans: list[str]) -> dict[str, date]:
        """Return those of the MPANs that are the caller's, each with its first day as theirs.

        The day is `date.min` if the site has no `customer_from`. The supplier's roles get every
        MPAN.
        """
        if self.customer is None:
            return dict.fromkeys(mpans, date.min)
        found = {}
        for start in range(0, len(mpans), MAX_PAGE):
            some = mpans[start : start + MAX_PAGE]
            question = OwnedBy(customer=self.customer, mpans=some, dated=True)
            answers = await self.cluster.ask(question, set(map(self.worker.partition_of, some)))
            for mpan, _, day in (each.partition("/") for each in chain(*answers)):
                found[mpan] = date.fromisoformat(day) if day else date.min
        return found

    def narrowed_to(self, customer: str | None) -> str | None:
        """Return the customer that a query must be limited to, or None for every customer.

        `customer` is the one that the request asked for. A customer's token is always limited to
        its own. If it asks for another it gets 404, as if that customer did not exist.
        """
        if self.customer is not None and customer and customer != self.customer:
            raise no_customer(customer)
        return self.customer or customer or None


def no_customer(name: str) -> HTTPException:
    return HTTPException(404, f"there is no customer {shown(name)}; check the name")


def _allowing(*roles: AnyRole) -> Any:
    """Return a dependency that gives the caller, and refuses one that has none of these roles."""

    async def caller(request: Request) -> Caller:
        principal: Principal = request.scope["principal"]
        if principal.role not in roles:
            raise HTTPException(403, f"the {principal.role} role may not do this; ask the operator")
        return Caller(request.app.state.cluster, principal)

    return Depends(caller)


async def _mpan(
    mpan: Annotated[str, Path(description="A 13-digit or full MPAN, or a four-digit MSID.")],
) -> str:
    return parse_mpan(mpan)


async def _month(month: Annotated[str, Path(description="YYYY-MM")]) -> Month:
    return Month.parse(month)


async def _chosen_month(
    month: Annotated[str | None, Query(description="YYYY-MM. Defaults to this month.")] = None,
) -> Month:
    return Month.parse(month) if month else Month.of(uk_date(clock.now()))


# A route says who may call it by giving its `caller` parameter one of these types.
AnyToken = Annotated[Caller, _allowing(*ALL_ROLES)]
Reader = Annotated[Caller, _allowing(*ROLES, "finance", "operator")]
"""Any role that may read, which is every role but `feed`."""
Manager = Annotated[Caller, _allowing("manager", "editor", "operator")]
Sender = Annotated[Caller, _allowing("editor", "feed", "operator")]
Finance = Annotated[Caller, _allowing("finance", "operator")]
Operator = Annotated[Caller, _allowing("operator")]

MpanPath = Annotated[str, Depends(_mpan)]
MonthPath = Annotated[Month, Depends(_month)]
MonthQuery = Annotated[Month, Depends(_chosen_month)]
CustomerQuery = Annotated[str | None, Query(max_length=200, description="Only this customer's.")]
After = Annotated[str | None, Query(max_length=4000, description="The last page's `next`.")]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
