"""Read tables from CSV, TSV, xlsx and Parquet files, in the layouts that people really use."""

from scenarios.tables.dialect import Dialect
from scenarios.tables.reader import read_table
from scenarios.tables.table import Table

__all__ = ["Dialect", "Table", "read_table"]
