"""Radiation and precipitation as rates, however a model stores them.

A ``Form`` says what interval a stored value stands for. A ``Ledger`` of such values finds those
that add up to a wanted interval, and ``rates`` reads and adds them.
"""
