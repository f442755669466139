"""The search of the whole box, by expected improvement under a Gaussian process."""
