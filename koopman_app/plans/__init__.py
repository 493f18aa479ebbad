"""Which nodes run, with which parameters, as plain data; and a way to run them without launch."""
