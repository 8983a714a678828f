"""Chooses how many seeds a slow property test runs."""

import os

THOROUGH = bool(os.environ.get("DUOS_TEST_THOROUGH"))


def seeds(usual):
    """Return `usual` seeds, or ten times as many if DUOS_TEST_THOROUGH is set."""
    return range(10 * usual if THOROUGH else usual)
