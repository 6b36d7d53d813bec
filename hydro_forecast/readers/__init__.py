"""One reader for every series: exchange exports and ordinary tables, recognised by their content."""

from hydro_forecast.readers.loading import load_series, read_series
from hydro_forecast.readers.printing import to_csv_text
from hydro_forecast.readers.source import Reading, SeriesSource
from hydro_forecast.readers.toml_files import read_toml

__all__ = ["Reading", "SeriesSource", "load_series", "read_series", "read_toml", "to_csv_text"]
