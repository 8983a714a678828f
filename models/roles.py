"""What a customer's token may do. Each role has the rights of those before it."""

from typing import Literal, get_args

Role = Literal["viewer", "manager", "editor"]
ROLES: tuple[Role, ...] = get_args(Role)
