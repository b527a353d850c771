"""Text, tables, units and arrays, as people save them."""
