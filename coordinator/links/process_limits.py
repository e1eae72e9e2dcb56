"""Sets a process up to hold ten thousand connections."""

import gc
import resource
from contextlib import suppress

# By default the collector would walk every stream's objects several times in each round.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def prepare_for_many_connections() -> None:
    """Each gateway takes a file descriptor, and a process usually starts with 1,024."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
