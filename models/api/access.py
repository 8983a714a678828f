"""Defines the API's requests and replies about tokens, and about ending a customer's access."""

import re
from datetime import date, datetime
from typing import Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, field_validator, model_validator

from models.api.replies import Identity, IssuedToken
from models.api.roles import ROLES, AnyRole, Role, SupplierRole
from models.errors import InputError, shown
from models.settlement import half_hours_of, start_of
from models.site import Label

MAX_NAME = 100


class Access(Identity):
    """Who the caller is and what it may do, with the service's date."""

    role: SupplierRole | Literal["customer"]  # type: ignore[assignment]
    access: AnyRole = Field(description="What this token may do.")
    name: str = Field(default="", description="Who the audit trail will say made a change.")


class RoleToken(IssuedToken):
    """A customer's new token for one role."""

    token: str = Field(description="Shown this once. It replaces the last token of its role.")
    role: Role


class TokenRequest(BaseModel):
    """A request to make a token."""

    model_config = ConfigDict(extra="forbid", str_strip_whitespace=True)

    name: Label = Field(max_length=MAX_NAME, description="The person or system that will hold it.")
    role: AnyRole
    customer: Label | None = Field(default=None, description="For a viewer, manager or editor.")
    expires_at: AwareDatetime | None = Field(
        default=None,
        description="A time with its UTC offset. A date alone means the start of that day.",
    )

    @field_validator("expires_at", mode="before")
    @classmethod
    def _start_of_day(cls, value: object) -> object:
        """Read a bare date as the UK midnight at which it begins, and refuse a number."""
        if isinstance(value, int | float):
            raise InputError("a number is not a time; write it like 2030-04-01T00:00:00Z")
        if isinstance(value, str) and re.fullmatch(r"20\d\d-\d\d-\d\d", value):
            return start_of(half_hours_of(date.fromisoformat(value)).start)
        return value

    @model_validator(mode="after")
    def _customer_suits_role(self) -> Self:
        if self.role in ROLES and not self.customer:
            raise InputError(
                f"the {self.role} role is for a customer; say which, exactly as on its sites",
                field="customer",
            )
        if self.role not in ROLES and self.customer:
            raise InputError(
                f"the {self.role} role covers every customer; leave out the customer, or choose "
                f"one of {', '.join(ROLES)}",
                field="customer",
            )
        return self


class TokenSummary(BaseModel):
    """A token's details, without its secret."""

    id: str
    name: str
    role: AnyRole
    customer: str | None = None
    created_at: datetime
    created_by: str | None = None
    expires_at: datetime | None = None


class NewToken(TokenSummary):
    """A token that has just been made, with its secret."""

    token: str = Field(description="Shown this once. The service keeps only its hash.")


class Offboarding(BaseModel):
    """What is to become of the sites of a customer that is leaving."""

    model_config = ConfigDict(extra="forbid")

    sites: Literal["end", "delete"] = Field(
        description="`end` stops their charges and keeps their past. `delete` erases their data."
    )
    last_day: date | None = Field(default=None, description="With `end`, the last day charged.")

    @field_validator("last_day", mode="before")
    @classmethod
    def _written_out(cls, value: object) -> object:
        """Refuse a last day that is not written as YYYY-MM-DD.

        Pydantic would read a number as seconds since 1970, and so end every site long ago.
        """
        if value is not None and not re.fullmatch(r"20\d\d-\d\d-\d\d", str(value)):
            raise InputError(f"{shown(str(value))} is not a day; write it like 2030-03-31")
        return value

    @model_validator(mode="after")
    def _day_suits_choice(self) -> Self:
        if self.sites == "end" and not self.last_day:
            raise InputError("give the last day that the sites are charged for", field="last_day")
        if self.sites == "delete" and self.last_day:
            raise InputError(
                "deleting erases every day; leave out the last day, or end the sites instead",
                field="last_day",
            )
        return self


class OffboardingReceipt(BaseModel):
    """What was ended, deleted and revoked when a customer left."""

    detail: str
    customer: str
    sites_ended: int
    sites_deleted: int
    tokens_revoked: int
    destinations_removed: int
