"""Carry weather models and radiosondes to the real terrain, onto any levels, and score them."""

import lazy_loader

__version__ = "0.2.0"

# Everything loads on first use, so that `sondekit --help` does not wait for xarray.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
