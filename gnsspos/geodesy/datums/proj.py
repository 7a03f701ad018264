"""The conditions under which PROJ is called."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from pyproj import datadir, network


@contextmanager
def offline() -> Iterator[None]:
    """With no downloads of grids, whatever the environment says, and no warnings of its own."""
    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        network.set_network_enabled(was_enabled)


def how_to_install(grids: tuple[str, ...]) -> str:
    """A sentence."""
    them = "them" if len(grids) > 1 else "it"
    return f"Copy {them} from https://cdn.proj.org into {datadir.get_user_data_dir()}."
