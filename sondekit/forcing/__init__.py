"""All that a snow, glacier or runoff model needs, as steps that follow the move."""

from sondekit.forcing.api import make_forcing

__all__ = ["make_forcing"]
