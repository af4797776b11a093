"""From paths to bytes: folders, archives, workbooks, compression and encodings."""
