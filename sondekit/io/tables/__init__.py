"""The one reader of tables: decoding, headers, units, numbers and dates, as people save them."""
