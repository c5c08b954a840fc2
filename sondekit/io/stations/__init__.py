"""Tables of weather stations, with or without their observations."""

from sondekit.io.stations.reading import read_stations

__all__ = ["read_stations"]
