"""Maps the claims of a provider's token to a role and a customer, as the settings say."""

from collections.abc import Mapping
from typing import Any

from fastapi import HTTPException

from models.api.access import MAX_NAME
from models.api.roles import ALL_ROLES, ROLES, AnyRole
from models.errors import InputError, shown
from streams.settings import Settings
from streams.web.identity.principal import Principal


class ClaimMapping:
    """Works out a person's name, role and customer from the claims in their token.

    Creating one raises InputError if `DUOS_OIDC_ROLES` cannot be used.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._roles = _parse_roles(settings.oidc_roles)

    def principal(self, claims: Mapping[str, Any]) -> Principal:
        """Return the person that verified claims describe.

        Of several roles, the last in `ALL_ROLES` counts. Raises 403 if the person has no role, or
        has a customer's role without exactly one customer.
        """
        settings = self._settings
        name = self._name(claims)
        values = _texts(claims, settings.oidc_role_claim)
        roles = [self._roles[value] for value in values if value in self._roles]
        if not roles:
            raise HTTPException(
                403,
                f"{name} has no role in this service; ask for one in the provider's "
                f"{shown(settings.oidc_role_claim)} claim",
            )
        role = max(roles, key=ALL_ROLES.index)
        customer = None
        if role in ROLES:
            customers = _texts(claims, settings.oidc_customer_claim)
            if len(customers) != 1:
                raise HTTPException(
                    403,
                    f"{name} has the {role} role, so the provider's "
                    f"{shown(settings.oidc_customer_claim)} claim must name one customer",
                )
            customer = customers[0]
        return Principal(id=f"oidc:{claims['sub']}", name=name, role=role, customer=customer)

    def _name(self, claims: Mapping[str, Any]) -> str:
        """Return the person's name for the audit trail, or else the provider's id for them."""
        wanted = ["email", "preferred_username"]
        if self._settings.oidc_name_claim:
            wanted = [self._settings.oidc_name_claim]
        elif claims.get("email_verified") is False:
            wanted.remove("email")
        name = next((text for each in wanted for text in _texts(claims, each)), claims["sub"])
        return "".join(filter(str.isprintable, name))[:MAX_NAME]


def _texts(claims: Mapping[str, Any], name: str) -> list[str]:
    """Return a claim's values as a list of strings, which is empty if there are none.

    A dot in `name` leads into an object, unless a claim has the whole name, dots and all.
    """
    value: Any = claims
    for part in [name] if name in claims else name.split("."):
        value = value.get(part) if isinstance(value, Mapping) else None
    values = value if isinstance(value, list) else [value]
    return [each.strip() for each in values if isinstance(each, str) and each.strip()]


def _parse_roles(text: str) -> dict[str, AnyRole]:
    """Parse `DUOS_OIDC_ROLES` into the role for each value of the claim.

    If the setting is blank, each role's own name stands for it.
    """
    known: dict[str, AnyRole] = {role: role for role in ALL_ROLES}
    if not text.strip():
        return known
    roles = {}
    for pair in filter(str.strip, text.split(",")):
        value, _, role = (part.strip() for part in pair.rpartition("="))
        if not value or role not in known:
            raise InputError(
                f"DUOS_OIDC_ROLES has {shown(pair.strip())}; write each as VALUE=ROLE, where the "
                f"role is one of {', '.join(ALL_ROLES)}"
            )
        roles[value] = known[role]
    return roles
