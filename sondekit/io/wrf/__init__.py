"""WRF output as a lazy profile set."""

from sondekit.io.wrf.dataset import open_wrf

__all__ = ["open_wrf"]
