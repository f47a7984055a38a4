"""The one reader of tables: cut the text into cells, type each column, and choose among them."""
