"""Lists the roles, which decide what a token may do. docs/access.md describes each one."""

from typing import Literal, get_args

Role = Literal["viewer", "manager", "editor"]
"""A customer's roles. Each has the rights of those before it."""
ROLES: tuple[Role, ...] = get_args(Role)

SupplierRole = Literal["feed", "finance", "operator"]
"""The supplier's own roles, which are not tied to a customer."""
SUPPLIER_ROLES: tuple[SupplierRole, ...] = get_args(SupplierRole)

AnyRole = Literal[Role, SupplierRole]
ALL_ROLES: tuple[AnyRole, ...] = get_args(AnyRole)
