"""The one tolerant reader of tables: decoding, header, cells, numbers and dates."""
