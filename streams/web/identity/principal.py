"""The person or system that a request is from."""

from dataclasses import dataclass

from models.api.roles import AnyRole


@dataclass(frozen=True, kw_only=True)
class Principal:
    """An authenticated caller, with its role and any customer that it is limited to."""

    id: str
    """The id of its token, or `oidc:` and the provider's id for the person."""
    name: str
    role: AnyRole
    customer: str | None = None
    """None for the supplier's own roles."""

    @property
    def signature(self) -> str:
        """The name that is recorded in a site's history, restatements and acknowledgements.

        A customer's always ends with `customer (role)`, as in `Facilities for acme (manager)`.
        That ending lets `named_to` hide the name from the next customer to have the site.
        """
        if self.customer is None:
            return self.name
        ending = f"{self.customer} ({self.role})"
        return ending if self.name.startswith(f"{self.customer} (") else f"{self.name} for {ending}"


SHARED_OPERATOR = Principal(id="DUOS_API_TOKEN", name="operator", role="operator")
"""The holder of `DUOS_API_TOKEN`, which includes the workers themselves. If that is not set, it is
anyone who sends a request with no token."""
