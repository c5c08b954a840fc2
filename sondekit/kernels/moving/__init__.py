"""Moving columns to new terrain.

Each method has one module here, with its options and its physics. ``tile`` says what a method is
given and what it must fill in. ``loop``, ``loading`` and ``writing`` run any method over a grid.
"""
