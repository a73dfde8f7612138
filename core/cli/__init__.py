"""The `kinesolve` command, and the worker process of the add-on."""
