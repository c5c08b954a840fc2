"""The fine ground: its files, the ``terrain`` argument, its heights and its descriptors."""
