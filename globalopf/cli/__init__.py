"""The ``globalopf`` command."""
