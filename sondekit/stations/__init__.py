"""A model at weather stations, and how well each method does there."""

from sondekit.stations.sites import at_stations
from sondekit.stations.skill import station_skill

__all__ = ["at_stations", "station_skill"]
