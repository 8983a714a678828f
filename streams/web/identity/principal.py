"""The person or system that a request is from."""

from dataclasses import dataclass

from models.api.roles import AnyRole


@dataclass(frozen=True, kw_only=True)
class Principal:
    id: str
    """The id of its token, or `oidc:` and the provider's id for the person."""
    name: str
    role: AnyRole
    customer: str | None = None
    """None for the supplier's own roles."""

    @property
    def signature(self) -> str:
        """The name for a site's history, where a customer's always ends with `customer (role)`.

        That ending is how one customer's names are kept from the next one to have the site.
        """
        if self.customer is None:
            return self.name
        ending = f"{self.customer} ({self.role})"
        return ending if self.name.startswith(f"{self.customer} (") else f"{self.name} for {ending}"


SHARED_OPERATOR = Principal(id="DUOS_API_TOKEN", name="operator", role="operator")
"""Whoever has `DUOS_API_TOKEN`, as the workers do; or anyone on loopback, if that is not set."""
