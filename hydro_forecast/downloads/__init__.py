"""Keeping a local CSV of day-ahead prices and forecasts up to date from Energy-Charts or ENTSO-E."""

from hydro_forecast.downloads.energy_charts import OPEN_ZONES
from hydro_forecast.downloads.fetching import Download, fetch
from hydro_forecast.downloads.service import DownloadError
from hydro_forecast.readers.zones import Zone, find_zone

__all__ = ["OPEN_ZONES", "Download", "DownloadError", "Zone", "fetch", "find_zone"]
