"""The service and its command line."""

import models._moved  # noqa: F401
