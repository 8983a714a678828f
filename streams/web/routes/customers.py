"""Customers: where their alerts go, and their tokens."""

from typing import Annotated

from fastapi import APIRouter, Body

from models.customer import Customer, Destination, DestinationSummary
from models.replies import IssuedToken, Items
from streams.web.context import Anyone, Operator, no_customer

router = APIRouter(prefix="/customers", tags=["Customers"])
# A name may have a slash in it, as in "Acme t/a Bolt".
_ONE = "/{customer:path}"


@router.get("")
async def list_customers(caller: Anyone) -> Items[Customer]:
    """Those that have been given destinations or a token."""
    customers = caller.worker.customers
    await customers.catch_up()
    names = customers.names() if caller.customer is None else [caller.customer]
    return Items(items=[found for name in names if (found := customers.get(name))])


@router.get(f"{_ONE}/destinations")
async def list_destinations(caller: Anyone, customer: str) -> Items[DestinationSummary]:
    """Without their secrets."""
    caller.narrowed_to(customer)
    await caller.worker.customers.catch_up()
    found = caller.worker.customers.get(customer)
    return Items(items=found.destinations if found else [])


@router.put(f"{_ONE}/destinations")
async def put_destinations(
    caller: Anyone, customer: str, destinations: Annotated[list[Destination], Body()]
) -> Items[DestinationSummary]:
    """Replace them all. An empty array stops the customer's deliveries."""
    caller.narrowed_to(customer)
    await caller.worker.customers.set_destinations(customer, destinations)
    return await list_destinations(caller, customer)


@router.post(f"{_ONE}/token")
async def issue_token(caller: Operator, customer: str) -> IssuedToken:
    """Issue a token that sees only this customer's MPANs. Operator only."""
    return IssuedToken(customer=customer, token=await caller.worker.customers.issue_token(customer))


@router.delete(f"{_ONE}/token", status_code=204)
async def revoke_token(caller: Operator, customer: str) -> None:
    """Operator only."""
    await _require(caller, customer)
    await caller.worker.customers.revoke_token(customer)


@router.delete(_ONE, status_code=204)
async def delete_customer(caller: Operator, customer: str) -> None:
    """Forget the customer's token and destinations. Its sites stay. Operator only."""
    await _require(caller, customer)
    await caller.worker.customers.delete(customer)


async def _require(caller: Operator, customer: str) -> None:
    """A misspelt name must not look like a revocation."""
    await caller.worker.customers.catch_up()
    if not caller.worker.customers.get(customer):
        raise no_customer(customer)
