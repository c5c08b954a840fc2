"""Forcing as the files that snow and glacier models read. docs/snow-models.md has their layouts."""
