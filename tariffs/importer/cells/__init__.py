"""A workbook's sheets and cells, and the values and phrases in them."""
