"""What routes depend on: the caller, and parameters that several of them share."""

from dataclasses import dataclass
from typing import Annotated, TypeVar

from fastapi import Depends, HTTPException, Path, Query, Request
from fastapi.security import HTTPBearer

from models.errors import shown
from models.mpan import parse_mpan
from models.roles import ROLES, Role
from models.settlement import Month, uk_date
from streams import clock
from streams.web.cluster import Cluster
from streams.web.meters import MeterQuestion, OwnedBy
from streams.worker import Worker

A = TypeVar("A")
MAX_PAGE = 1000

bearer = HTTPBearer(auto_error=False, description="DUOS_API_TOKEN, or a customer's token.")
"""Only describes the scheme in the OpenAPI document. The guard is what checks."""


@dataclass(frozen=True)
class Caller:
    cluster: Cluster
    customer: str | None
    """None is the operator."""
    role: Role = "editor"
    """Of a customer's token."""

    @property
    def name(self) -> str:
        """For the record of who changed what."""
        return "operator" if self.customer is None else f"{self.customer} ({self.role})"

    def require(self, role: Role) -> "Caller":
        if ROLES.index(self.role) < ROLES.index(role):
            raise HTTPException(403, f"a {self.role}'s token may not do this; ask the operator")
        return self

    @property
    def worker(self) -> Worker:
        return self.cluster.worker

    async def ask(self, question: MeterQuestion[A]) -> A:
        question.customer = self.customer
        return (await self.cluster.ask(question, [self.worker.partition_of(question.mpan)]))[0]

    async def not_theirs(self, mpans: list[str]) -> set[str]:
        """Those that are someone else's, or no one's."""
        if self.customer is None:
            return set()
        others = set(mpans)
        for start in range(0, len(mpans), MAX_PAGE):
            question = OwnedBy(customer=self.customer, mpans=mpans[start : start + MAX_PAGE])
            partitions = set(map(self.worker.partition_of, question.mpans))
            others.difference_update(*await self.cluster.ask(question, partitions))
        return others

    def narrowed_to(self, customer: str | None) -> str | None:
        """The customer to answer about. To one customer, no other exists."""
        if self.customer is not None and customer and customer != self.customer:
            raise no_customer(customer)
        return self.customer or customer or None


def no_customer(name: str) -> HTTPException:
    return HTTPException(404, f"there is no customer {shown(name)}; check the name")


async def _caller(request: Request) -> Caller:
    return Caller(request.app.state.cluster, request.scope["customer"], request.scope["role"])


Anyone = Annotated[Caller, Depends(_caller)]


async def _manager(caller: Anyone) -> Caller:
    return caller.require("manager")


async def _editor(caller: Anyone) -> Caller:
    return caller.require("editor")


async def _operator(caller: Anyone) -> Caller:
    if caller.customer is not None:
        raise HTTPException(403, "only the operator may do this")
    return caller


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


Manager = Annotated[Caller, Depends(_manager)]
Editor = Annotated[Caller, Depends(_editor)]
Operator = Annotated[Caller, Depends(_operator)]
MpanPath = Annotated[str, Depends(_mpan)]
MonthPath = Annotated[Month, Depends(_month)]
MonthQuery = Annotated[Month, Depends(_chosen_month)]
CustomerQuery = Annotated[str | None, Query(max_length=200, description="Only this customer's.")]
After = Annotated[str | None, Query(max_length=4000, description="The last page's `next`.")]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
