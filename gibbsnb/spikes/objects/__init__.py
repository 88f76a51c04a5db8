"""Spike times from other libraries' objects, recognised without importing those libraries."""
