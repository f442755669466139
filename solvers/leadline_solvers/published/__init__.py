"""The methods that can be chosen by name, each as its authors published it."""
