"""The listings of ASTRO and ASTRO-DF step by step, for `published = true`."""
