"""Routes that list, make and revoke named API tokens."""

from fastapi import APIRouter, HTTPException

from models.api.access import NewToken, TokenRequest, TokenSummary
from models.api.replies import Items
from streams.web.audit.recording import audited
from streams.web.context import CustomerQuery, Finance, Operator
from streams.web.protocol.json_route import JsonRoute

router = APIRouter(prefix="/tokens", tags=["Access"], route_class=JsonRoute)


@router.get("")
async def list_tokens(caller: Finance, customer: CustomerQuery = None) -> Items[TokenSummary]:
    """List every token except DUOS_API_TOKEN, oldest first, including any that have expired."""
    await caller.worker.customers.catch_up()
    return Items(items=caller.worker.customers.tokens(customer or None))


@router.post("", status_code=201)
async def create_token(caller: Operator, wanted: TokenRequest) -> NewToken:
    """Make a token, whose secret is shown only in this reply. Operator only.

    Any other tokens of the same role go on working.
    """
    about = f"role {wanted.role}"
    async with audited(
        caller, "token.create", wanted.name, customer=wanted.customer, detail=about
    ) as entry:
        made = await caller.worker.customers.create_token(wanted, by=caller.principal.name)
        entry.detail += f", id {made.id}"
    return made


@router.delete("/{id}", status_code=204)
async def delete_token(caller: Operator, id: str) -> None:
    """Revoke one token, on every worker at once. Operator only."""
    customers = caller.worker.customers
    await customers.catch_up()
    token = next((each for each in customers.tokens() if each.id == id), None)
    if not token:
        # It is not quoted, as a token itself is easily given in place of its id.
        raise HTTPException(404, "there is no token with that id; take one from /v1/tokens")
    about = f"role {token.role}, id {id}"
    async with audited(caller, "token.revoke", token.name, customer=token.customer, detail=about):
        await customers.revoke(token)
