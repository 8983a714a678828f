"""What the HTTP API says about tokens."""

from typing import Literal

from pydantic import Field

from models.replies import Identity, IssuedToken
from models.roles import Role


class Access(Identity):
    access: Literal["operator"] | Role = Field(description="What this token may do.")


class RoleToken(IssuedToken):
    token: str = Field(description="Shown this once. It replaces the last token of its role.")
    role: Role
