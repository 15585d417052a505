"""Reading a plant from its tables. There is a module for each table, and `read` joins them."""
