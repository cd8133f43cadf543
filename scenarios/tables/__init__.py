"""Tables from CSV, TSV, xlsx and Parquet files, as people have them."""

from scenarios.tables.dialect import Dialect
from scenarios.tables.reader import read_table
from scenarios.tables.table import Table

__all__ = ["Dialect", "Table", "read_table"]
