"""A quasi-Newton descent on finite differences, for more parameters than a local model can hold."""
