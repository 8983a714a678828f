"""Opens archives and workbooks, and reads the formats that are not delimited tables."""
