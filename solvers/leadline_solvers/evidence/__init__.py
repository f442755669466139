"""What a study's runs show of its noise, and what may therefore be claimed of one point."""
