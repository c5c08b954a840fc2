"""Any gridded model as a lazy profile set.

Each container lists its variables as ``Field``s. ``gathering`` lines those up on common axes, and
``decode`` turns one block of them into profiles.
"""
