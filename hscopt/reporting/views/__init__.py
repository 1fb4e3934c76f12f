"""One module for each kind of Record: what its page says and draws."""
