"""The most that a file may hold. Each is far above real use, and listed in the docs."""

STUDY_BYTES = 500_000
YAML_DEPTH = 20
YAML_VALUES = 100_000  # with every alias written out

TABLE_BYTES = 50_000_000
WORKBOOK_BYTES = 200_000_000  # what a workbook or a Parquet file unpacks to
TABLE_ROWS = 1_100_000  # a full Excel sheet fits
TABLE_CELLS = 10_000_000
HEADER_ROW = 100

NAME_LENGTH = 100
