"""The shipped file formats."""

from lagrelax import Format, hookimpl
from lagrelax_plugins.formats.set_problems import Rail, Scp, Spp


@hookimpl
def lagrelax_formats() -> list[type[Format]]:
    return [Spp, Scp, Rail]
