"""The one reader of tables: CSV, TSV and xlsx files as people save them, and tables in memory."""
