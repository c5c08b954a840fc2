"""A network of weather stations, and a model's values at it."""

import lazy_loader

# station_skill lives in verification/, which imports this package, so it must load late.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"sites": ["at_stations"], "skill": ["station_skill"]}
)
