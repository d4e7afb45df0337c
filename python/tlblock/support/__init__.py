"""Argument checks, units and safe file writing, used by every other subpackage."""
