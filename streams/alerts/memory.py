"""What a month remembers of the alerts that it has fired."""

import msgspec

from models.site import AlertKind


class Fired(msgspec.Struct, array_like=True, gc=False):
    """Kept by alert id. `subject` and `level` are what the alert's rule needs to judge it later."""

    kind: AlertKind
    subject: int
    level: int
    late: bool
    open: bool = True
    resolved: bool = False
    """Its resolution has been published, which happens once even if it reopens."""
