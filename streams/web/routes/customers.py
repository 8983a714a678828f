"""Routes for customers: where their alerts go, their tokens, and offboarding them."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Body, HTTPException, Query, Response

from models.api.access import Offboarding, OffboardingReceipt, RoleToken
from models.api.audit import MAX_MPANS_LISTED
from models.api.customer import (
    MAX_DESTINATIONS,
    Customer,
    Destination,
    DestinationChanges,
    DestinationSummary,
    Encryption,
)
from models.api.replies import Items
from models.api.roles import Role
from models.errors import shown
from streams.runtime.shard import Unavailable
from streams.web.audit.recording import audited
from streams.web.context import Manager, Operator, Reader, no_customer
from streams.web.offboarding import close_sites
from streams.web.protocol.json_route import JsonRoute
from streams.web.queries.paging import page
from streams.web.routes.site_lists import AllSites

router = APIRouter(tags=["Customers"], route_class=JsonRoute)
# A name may have a slash in it, as in "Acme t/a Bolt".
_ONE = "/customers/{customer:path}"


@router.get("/customers")
async def list_customers(caller: Reader) -> Items[Customer]:
    """List the customers that have been given destinations or a token."""
    customers = caller.worker.customers
    await customers.catch_up()
    names = customers.names() if caller.customer is None else [caller.customer]
    return Items(items=[found for name in names if (found := customers.get(name))])


@router.get(f"{_ONE}/destinations")
async def list_destinations(caller: Reader, customer: str) -> Items[DestinationSummary]:
    """List the destinations that the customer's alerts are sent to, without their secrets."""
    caller.narrowed_to(customer)
    await caller.worker.customers.catch_up()
    found = caller.worker.customers.get(customer)
    return Items(items=found.destinations if found else [])


@router.put(f"{_ONE}/destinations")
async def put_destinations(
    caller: Manager, customer: str, destinations: Annotated[list[Destination], Body()]
) -> Items[DestinationSummary]:
    """Replace all of the customer's destinations. An empty array stops its deliveries."""
    caller.narrowed_to(customer)
    about = "; ".join(f"{each.channel} {each.label}" for each in destinations[:MAX_DESTINATIONS])
    async with audited(caller, "destination.replace", customer, customer=customer, detail=about):
        await caller.worker.customers.set_destinations(customer, destinations)
    return await list_destinations(caller, customer)


@router.post(f"{_ONE}/destinations", status_code=201)
async def add_destination(
    caller: Manager, customer: str, destination: Annotated[Destination, Body()]
) -> DestinationSummary:
    """Add a destination, or replace the one that has this URL or address. The others stay."""
    caller.narrowed_to(customer)
    about = f"{destination.channel} {destination.label}"
    async with audited(caller, "destination.add", customer, customer=customer, detail=about):
        return await caller.worker.customers.add_destination(customer, destination)


@router.patch(f"{_ONE}/destinations/{{id}}")
async def edit_destination(
    caller: Manager, customer: str, id: str, changes: DestinationChanges
) -> DestinationSummary:
    """Change the fields of a destination that are given, and keep the rest.

    A new URL or address changes its id.
    """
    caller.narrowed_to(customer)
    async with audited(caller, "destination.change", customer, customer=customer) as entry:
        edited = await caller.worker.customers.edit_destination(customer, id, changes)
        if not edited:
            raise _no_destination(id)
        entry.detail = f"{edited.channel} {edited.label}"
    return edited


def _no_destination(id: str) -> HTTPException:
    return HTTPException(404, f"there is no destination {shown(id)}; take an id from the list")


@router.delete(f"{_ONE}/destinations/{{id}}", status_code=204)
async def remove_destination(caller: Manager, customer: str, id: str) -> None:
    """Remove one of the customer's destinations. The others stay."""
    listed = (await list_destinations(caller, customer)).items
    found = next((each for each in listed if each.id == id), None)
    if not found:
        raise _no_destination(id)
    about = f"{found.channel} {found.label}"
    async with audited(caller, "destination.remove", customer, customer=customer, detail=about):
        await caller.worker.customers.remove_destination(customer, id)


@router.post(f"{_ONE}/token")
async def issue_token(caller: Operator, customer: str, role: Role = "editor") -> RoleToken:
    """Issue a token that sees only this customer's MPANs. Operator only."""
    async with audited(caller, "token.create", f"{customer} ({role})", customer=customer):
        token = await caller.worker.customers.issue_token(customer, role)
    return RoleToken(customer=customer, token=token, role=role)


@router.delete(f"{_ONE}/token", status_code=204)
async def revoke_token(
    caller: Operator,
    customer: str,
    role: Annotated[Role | None, Query(description="By default, every token it has.")] = None,
) -> None:
    """Revoke the customer's unnamed token of one role, or all of its tokens. Operator only."""
    await _require_customer(caller, customer)
    async with audited(caller, "token.revoke", f"{customer} ({role or 'all'})", customer=customer):
        await caller.worker.customers.revoke_token(customer, role)


@router.post(f"{_ONE}/offboard")
async def offboard_customer(
    caller: Operator, customer: str, wanted: Offboarding
) -> OffboardingReceipt:
    """Revoke the customer's access, and end or delete its sites. It is safe to repeat."""
    customers = caller.worker.customers
    await customers.catch_up()
    known = customers.get(customer)
    if not (known or customer in customers.offboarded or await _has_sites(caller, customer)):
        raise no_customer(customer)
    tokens = len(customers.tokens(customer))
    fate = f"ended on {wanted.last_day}" if wanted.last_day else "deleted"
    async with audited(
        caller, "customer.offboard", customer, customer=customer, detail=f"sites {fate}"
    ) as entry:
        await customers.offboard(customer)
        mpans = await close_sites(caller, customer, wanted)
        entry.mpans = mpans[:MAX_MPANS_LISTED]
        entry.detail = f"sites {fate}: {len(mpans):,}; tokens revoked: {tokens:,}"
    return OffboardingReceipt(
        detail=entry.detail,
        customer=customer,
        sites_ended=len(mpans) if wanted.last_day else 0,
        sites_deleted=0 if wanted.last_day else len(mpans),
        tokens_revoked=tokens,
        destinations_removed=len(known.destinations) if known else 0,
    )


@router.delete(_ONE, status_code=204)
async def delete_customer(caller: Operator, customer: str, response: Response) -> None:
    """Forget the customer's tokens and destinations. Operator only.

    Its sites go on accruing, and a `Warning` header says so. To stop them too, offboard it.
    """
    await _require_customer(caller, customer)
    async with audited(caller, "customer.delete", customer, customer=customer) as entry:
        await caller.worker.customers.delete(customer)
        with suppress(Unavailable):
            if await _has_sites(caller, customer):
                entry.detail = "its sites remain, and go on accruing"
                advice = "to end or delete them, POST to this path with /offboard added"
                response.headers["Warning"] = f'299 - "{entry.detail}; {advice}"'


@router.post("/secrets/encrypt")
async def encrypt_secrets(caller: Operator) -> Encryption:
    """Encrypt every destination's secrets with the first key in DUOS_SECRETS_KEY. Operator only."""
    async with audited(caller, "secrets.encrypt", "destinations"):
        return await caller.worker.customers.encrypt()


async def _require_customer(caller: Operator, customer: str) -> None:
    """Raise 404 for an unknown customer, so that a misspelt name does not seem to succeed."""
    await caller.worker.customers.catch_up()
    if not caller.worker.customers.get(customer):
        raise no_customer(customer)


async def _has_sites(caller: Operator, customer: str) -> bool:
    sites, _ = await page(caller.cluster, AllSites(customer=customer, limit=1), None)
    return bool(sites)
