"""The Pyomo models. Edit a copy: `hscopt init DIR`."""
