"""Vehicle routing from files, as branch, cut and price. It uses only what any plugin may."""

from lagrelax import Format, hookimpl
from lagrelax_plugins.routing.files import Solomon, Vrplib
from lagrelax_plugins.routing.model import VehicleRouting, vehicle_routing

__all__ = ["VehicleRouting", "vehicle_routing"]


@hookimpl
def lagrelax_formats() -> list[type[Format]]:
    return [Vrplib, Solomon]
