"""One module a benchmark, each with a docstring and `main(arguments)`."""
