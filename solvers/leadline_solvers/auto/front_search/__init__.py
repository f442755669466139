"""The search for several objectives, by expected hypervolume improvement."""
