"""Defines the entries of the audit trail."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from models.api.roles import AnyRole

MAX_MPANS_LISTED = 100


class AuditEntry(BaseModel):
    """One change that was made through the API, with who made it and when."""

    id: str
    at: datetime
    by: str = Field(description="The name of the token, or of the person who signed in.")
    role: AnyRole
    token_id: str = Field(description="The token's id, or `oidc:` and the provider's subject.")
    action: str = Field(description="A noun and a verb, such as `site.delete`.")
    subject: str = Field(description="What was changed, such as an MPAN, a month or a customer.")
    customer: str | None = Field(default=None, description="The customer that it concerns.")
    detail: str = ""
    note: str | None = Field(default=None, description="Text that the caller typed.")
    mpans: list[str] = Field(
        default=[], description=f"The MPANs affected, up to {MAX_MPANS_LISTED} of them."
    )
    outcome: Literal["done", "unknown", "refused"] = Field(
        default="unknown",
        description="`unknown` if the change is under way, or was cut short and may have been "
        "made. Changes that were refused are not listed.",
    )

    def row(self) -> list[str | None]:
        """Return the fields as the cells of a spreadsheet's row."""
        return list((self.model_dump(mode="json") | {"mpans": " ".join(self.mpans)}).values())
