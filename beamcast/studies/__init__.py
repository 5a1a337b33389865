"""The built-in studies. In each, `design` lists the runs, and `study` makes figures of them."""
