"""The environment for the worker's child processes, which parse uploads and work out advice."""

import os
import sys


def child_environment() -> dict[str, str]:
    """Return an environment with the worker's code, but without its secrets.

    It also turns off numpy's threads, whose buffers would count towards a limit on memory.
    """
    kept = {
        name: value for name, value in os.environ.items() if not name.upper().startswith("DUOS_")
    }
    return kept | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
