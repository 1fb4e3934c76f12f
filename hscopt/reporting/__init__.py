"""Tables, figures, pages and run folders, made from a Record alone."""
