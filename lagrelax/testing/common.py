"""What the contract checks share."""

from collections.abc import Iterator
from contextlib import contextmanager

from lagrelax.errors import PluginError


class ContractError(AssertionError):
    """A plugin broke its contract. The message says what to fix."""


@contextmanager
def as_contract_errors() -> Iterator[None]:
    try:
        yield
    except PluginError as error:
        raise ContractError(str(error)) from error
