"""One reader for every series: exchange exports and ordinary tables, recognised by their content."""

from hydro_forecast.readers.contracts import column_names, load_contracts, names_peak, peak_rows
from hydro_forecast.readers.loading import load_series, read_series
from hydro_forecast.readers.opening.files import blaming, decode, find_files, read_bytes
from hydro_forecast.readers.printing import to_csv_text
from hydro_forecast.readers.source import Quantity, Reading, SeriesSource
from hydro_forecast.readers.values.numbers import evident_mark, is_number, parse_numbers

__all__ = [
    "Quantity",
    "Reading",
    "SeriesSource",
    "blaming",
    "column_names",
    "decode",
    "evident_mark",
    "find_files",
    "is_number",
    "load_contracts",
    "load_series",
    "names_peak",
    "parse_numbers",
    "peak_rows",
    "read_bytes",
    "read_series",
    "to_csv_text",
]
