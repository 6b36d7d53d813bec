"""Bring a watercourse over from the YAML files of SINTEF's SHOP."""

from flows.importers.shop.importing import Imported, import_shop

__all__ = ["Imported", "import_shop"]
