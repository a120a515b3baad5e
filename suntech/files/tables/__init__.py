"""The table reader that all file formats share: decoding, headers, cells, numbers and dates."""
