"""Bring a watercourse over from the YAML files of SINTEF's SHOP."""

from flows.importers.shop.importing import import_shop

__all__ = ["import_shop"]
